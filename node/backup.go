package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/archive/objectstore"
	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/identity"
)

// findTimeout bounds the search for an archive, during which the node has no log to write to.
const findTimeout = 45 * time.Second

// backup is the node's object store.
type backup struct {
	store objectstore.Store
	url   string
	// from is the node whose archive must fill dir, or "".
	from string
}

// findBackup opens the object store, if there is one. If dir has no data and the store
// has this node's, it gives dir the archived name and roster; restore brings the rest.
func (n *Node) findBackup(dir disk.Dir, s *config.Settings) (*backup, error) {
	interrupted, until, _ := archive.Interrupted(dir) // Whatever is wrong with dir shows later.
	switch {
	case interrupted && (until != "" || s.ObjectStore == ""):
		return nil, fmt.Errorf("a restore into %q has not finished: run `godwit restore` again, or empty the directory", dir.Path(""))
	case s.ObjectStore == "":
		return nil, nil
	case !s.WritesFiles():
		return nil, errors.New(`object-store streams the log and checkpoints, and appendonly no with save "" writes neither: turn one on`)
	}
	if err := dir.Claim(); err != nil {
		return nil, err
	}
	self, errSelf := identity.Read(dir)
	vacant, err := archive.Vacant(dir)
	if err = errors.Join(err, errSelf); err != nil {
		return nil, err
	}
	b := &backup{url: s.ObjectStore}
	if b.store, err = objectstore.Open(s.Archive); err != nil {
		return nil, err
	}
	if n.closers = append(n.closers, b.store); !vacant {
		return b, nil
	}
	archived, err := b.find(cmp.Or(s.NodeName, self.Name), s, n.sockets.advertise)
	if errors.Is(err, archive.ErrNoArchive) && !interrupted {
		return b, nil
	}
	if err != nil {
		return nil, b.cannotRestore(err)
	}
	if b.from = archived.Name; self.Name == b.from {
		return b, nil
	}
	return b, identity.Write(dir, archived)
}

func (b *backup) cannotRestore(err error) error {
	return fmt.Errorf("dir has no data, and cannot be restored from %s: %w", b.url, err)
}

// find returns the identity in the archive of a name. A node with no name takes the
// archive that can only be its own.
func (b *backup) find(name string, s *config.Settings, advertise netip.AddrPort) (identity.File, error) {
	ctx, cancel := context.WithTimeout(context.Background(), findTimeout)
	defer cancel()
	reader := archive.Reader{Store: b.store, Sleep: time.Sleep}
	if name != "" {
		return reader.Identity(ctx, name)
	}
	nodes, err := reader.Nodes(ctx)
	if err != nil || len(nodes) == 0 {
		return identity.File{}, cmp.Or(err, archive.ErrNoArchive)
	}
	var here []identity.File
	for _, node := range nodes {
		f, err := reader.Identity(ctx, node)
		if err != nil || len(nodes) == 1 && len(s.Join) == 0 {
			return f, err
		}
		if slices.ContainsFunc(f.Members, func(m identity.Member) bool { return m.Name == node && m.ClusterAddress == advertise }) {
			here = append(here, f)
		}
	}
	switch {
	case len(here) == 1:
		return here[0], nil
	case len(s.Join) == 0:
		return identity.File{}, fmt.Errorf("it holds the archives of %q: set node-name to one of those, or to a new name to start empty", nodes)
	}
	s.Warnings = append(s.Warnings, fmt.Sprintf("starting as a new node, to be filled by its peers; to restore one of %q, "+
		"empty dir and set node-name", nodes))
	return identity.File{}, archive.ErrNoArchive
}

// restore fills dir, if findBackup found that it must be.
func (b *backup) restore(dir disk.Dir, log *slog.Logger) error {
	if b == nil || b.from == "" {
		return nil
	}
	log.Info("restoring", "from", b.url)
	began := time.Now()
	logged := began
	reader := archive.Reader{Store: b.store, Sleep: time.Sleep, Progress: func(done, total int64) {
		if time.Since(logged) >= time.Second {
			log.Info("restoring", "percent", 100*done/total, "bytes_read", done)
			logged = time.Now()
		}
	}}
	reader.Strong = command.RestoreStrong(command.StrongDir(dir))
	restored, err := reader.Restore(context.Background(), b.from, time.Time{}, dir)
	if err != nil {
		return b.cannotRestore(err)
	}
	log.Info("restored", "bytes", restored.Bytes, "as_of", restored.Time, "took", time.Since(began).Round(time.Millisecond))
	return nil
}
