package persist

import "github.com/godwitdb/godwit/internal/store"

// Filler gives a new store its first data.
type Filler func(into *store.Loader, progress func(done, total int64)) error

// seed offers Config.Seed the store, once the files have been read.
func (k *Keeper) seed(vacant bool) (seeded bool, err error) {
	if k.cfg.Seed == nil {
		return false, nil
	}
	fill := k.cfg.Seed(vacant)
	if fill == nil {
		return false, nil
	}
	loader := k.cfg.Store.Load(k.cfg.Now().UnixNano())
	defer loader.Done()
	return true, fill(loader, func(done, total int64) {
		k.update(func(st *Status) { st.LoadedBytes, st.BytesToLoad = done, total })
	})
}
