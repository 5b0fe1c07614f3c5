package transfer

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/resp"
)

const maxManifest = 1 << 20

func findManifest(dir string) (string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return "", err
	}
	var names []string
	for _, e := range entries {
		if strings.HasSuffix(e.Name(), ".manifest") && !strings.HasPrefix(e.Name(), "temp-") {
			names = append(names, e.Name())
		}
	}
	if len(names) != 1 {
		return "", fmt.Errorf("%s has %d manifests: name an RDB file, an append-only file, Redis's appendonlydir, or a manifest in that", dir, len(names))
	}
	return filepath.Join(dir, names[0]), nil
}

func readManifest(path string) (paths []string, err error) {
	in, err := openInput(path)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	if in.size > maxManifest {
		return nil, fmt.Errorf("%s is too long for a manifest", path)
	}
	text, err := io.ReadAll(in.from(0))
	if err != nil {
		return nil, err
	}
	names, err := parseManifest(string(text))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for _, name := range names {
		paths = append(paths, filepath.Join(filepath.Dir(path), name))
	}
	return paths, nil
}

// parseManifest returns the base file, if there is one, and then the logs. A line is
//
//	file NAME seq NUMBER type b|i|h
//
// with its pairs in any order, and quoted as an inline command is. A file of type h is history.
func parseManifest(text string) (names []string, err error) {
	var offset int64
	var base []string
	for line := range strings.Lines(text) {
		name, typ := parseManifestLine(line)
		switch {
		case line[0] == '#', typ == "h":
		case typ == "i" && !slices.Contains(names, name):
			names = append(names, name)
		case typ == "b" && base == nil:
			base = []string{name}
		default:
			return nil, &rdb.Error{Offset: offset, Err: fmt.Errorf("the line %.100q is damaged, or repeats another", line)}
		}
		offset += int64(len(line))
	}
	if names = append(base, names...); len(names) == 0 {
		return nil, errors.New("the manifest lists no file")
	}
	return names, nil
}

// parseManifestLine returns no type for a line that is damaged.
func parseManifestLine(line string) (name, typ string) {
	words, _ := resp.NewReader(strings.NewReader(line)).ReadCommand()
	for ; len(words) > 1; words = words[2:] {
		switch strings.ToLower(string(words[0])) {
		case "file":
			name = string(words[1])
		case "type":
			typ = string(words[1])
		}
	}
	if len(words) > 0 || name != filepath.Base(name) {
		return "", ""
	}
	return name, typ
}
