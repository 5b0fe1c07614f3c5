package node

import (
	"fmt"
	"os"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/identity"
	"github.com/godwitdb/godwit/internal/persist"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/transfer"
)

// loadedSuffix names the mark that a dump has been loaded, on a node that writes no other file.
const loadedSuffix = ".loaded"

func (f *files) has(name string) bool {
	_, err := os.Lstat(f.dir.Path(name))
	return err == nil
}

// seed is the keeper's Seed. It asks for dbfilename to be loaded if no node has used dir.
func (f *files) seed(vacant bool) persist.Filler {
	dump := f.settings.Current().DumpFile
	unused := vacant && !f.has(identity.FileName) && !f.has(dump+loadedSuffix)
	for _, name := range []string{"appendonlydir", "appendonly.aof"} {
		if unused && f.has(name) {
			f.log.Warn("ignoring Redis's append-only data, which may be newer than an RDB file; `godwit import` loads it", "path", f.dir.Path(name))
		}
	}
	if !f.has(dump) {
		return nil
	} else if !unused {
		f.log.Info("ignoring an RDB file, since a node has used dir before; `godwit import` loads it", "file", f.dir.Path(dump))
		return nil
	}
	return f.loadDump
}

func (f *files) loadDump(into *store.Loader, progress func(done, total int64)) error {
	s := f.settings.Current()
	o := transfer.SeedOptions{
		Origin: newOrigin(), StrongPrefixes: s.StrongPrefixes, Databases: store.Databases, Progress: progress,
	}
	if s.ClusterEnabled {
		o.Databases = 1
	}
	path := f.dir.Path(s.DumpFile)
	f.log.Info("loading an RDB file", "file", path)
	loaded, err := transfer.Seed(path, into, o)
	if err != nil {
		return fmt.Errorf("%w; move the file out of dir to start empty, and see `godwit import --help`", err)
	}
	f.ident.note(nil, map[crdt.Origin]string{o.Origin: s.NodeName})
	f.log.Info("loaded the RDB file", "keys", loaded.Keys(), "libraries", loaded.Libraries,
		"expired", loaded.Expired, "empty", loaded.Empty, "took", loaded.Took.Round(time.Millisecond))
	if !s.WritesFiles() {
		if err := disk.WriteFile(f.dir, s.DumpFile+loadedSuffix, nil); err != nil {
			f.log.Warn("cannot mark the RDB file as loaded, so the next start loads it again", "error", err)
		}
	}
	return nil
}
