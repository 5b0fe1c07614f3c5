package command

import (
	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/consensus"
	"github.com/godwitdb/godwit/internal/persist"
	"github.com/godwitdb/godwit/internal/store"
)

// Vitals is the state of a node's data, files and links, for monitoring.
type Vitals struct {
	Version                  string
	UsedMemory, DatasetBytes int64
	Tombstones, Conflicts    int64
	// Databases is nil while the data loads, or a script is past busy-reply-threshold.
	Databases []store.Size
	Members   []Member
	// Moving counts the partitions that are changing owners, and Unserved those that no member in reach serves.
	Moving, Unserved int

	// Each of these is nil on a node that lacks the part.
	Files   *persist.Status
	Archive *archive.Status
	Strong  *consensus.Status
}

// Vitals locks every partition for a moment, as INFO does.
func (x *Executor) Vitals() Vitals {
	_, used := x.Memory()
	data := x.cfg.Store.Stats()
	v := Vitals{
		Version: x.cfg.Version, UsedMemory: used, DatasetBytes: data.Bytes + x.strongBytes(),
		Tombstones: data.Tombstones, Conflicts: x.cfg.Store.Conflicts(), Members: x.members(),
	}
	if x.cfg.Keeper != nil {
		if v.Files = new(x.cfg.Keeper.Status()); v.Files.Loading {
			return v
		}
	}
	if x.cfg.Archiver != nil {
		v.Archive = new(x.cfg.Archiver.Status())
	}
	if x.cfg.Strong != nil {
		v.Strong = x.cfg.Strong.status.Load()
	}
	t := x.routes()
	v.Moving = t.Moving
	for p := range t.Owners {
		v.Unserved += countTrue(!t.served(p))
	}
	v.Databases = x.databaseSizes()
	return v
}

func (x *Executor) databaseSizes() []store.Size {
	tx := x.cfg.Store.NewTx()
	if tx.AddAll(); tx.Enter(x.cfg.Now().UnixNano()) == store.Refused {
		return nil
	}
	defer tx.Commit()
	sizes := make([]store.Size, store.Databases)
	for db := range sizes {
		sizes[db] = x.withStrongKeys(db, tx.Size(db))
	}
	return sizes
}
