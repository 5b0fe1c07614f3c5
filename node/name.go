package node

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/host"
)

const (
	nameFile         = "node-name"
	maxNameFileBytes = 4096
)

// chooseName fills in a missing node-name. Only a cluster member needs it to
// last, so a standalone node writes nothing.
func (n *Node) chooseName(s *config.Settings) error {
	if s.NodeName != "" {
		return nil
	}
	s.NodeName = fmt.Sprintf("node-%012x", rand.Uint64N(1<<48))
	if s.ClusterSecret == "" {
		return nil
	}
	path := filepath.Join(s.Dir, nameFile)
	name, err := n.keepName(path, s.NodeName)
	if errors.Is(err, host.ErrLocked) {
		return fmt.Errorf("another running node keeps its name in %q: give each node its own dir, or its own node-name", s.Dir)
	}
	if err != nil {
		return fmt.Errorf("cannot keep the node's name: %w; set dir to a writable directory, or set node-name", err)
	}
	s.NodeName = name
	if err := s.Resolve(); err != nil {
		return fmt.Errorf("%s: %w; correct the file, or set node-name", path, err)
	}
	return nil
}

// keepName returns the name in the file at path, which is fresh if there was
// none. The file stays locked, or two nodes started in one directory would share a name.
func (n *Node) keepName(path, fresh string) (string, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return "", err
	}
	f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o644)
	if err != nil {
		return "", err
	}
	n.files = append(n.files, f)
	if err := host.Lock(f); err != nil && !errors.Is(err, errors.ErrUnsupported) {
		return "", err
	}
	text, err := io.ReadAll(io.LimitReader(f, maxNameFileBytes))
	if err != nil {
		return "", err
	}
	if name := strings.TrimSpace(string(text)); name != "" {
		return name, nil
	}
	if _, err := f.WriteAt([]byte(fresh+"\n"), 0); err != nil {
		return "", err
	}
	return fresh, f.Sync()
}
