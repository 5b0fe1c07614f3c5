package command

import (
	"bytes"

	"github.com/godwitdb/godwit/internal/hll"
	"github.com/godwitdb/godwit/internal/store"
)

// A master's HyperLogLog is kept as the plain string that it is there, with the cached count,
// which replicas of registers do not share. Copies are then equal to the byte.

// alterSketch writes back a key's sketch if alter reports a change, or the key is absent, and reports whether it has.
func (s *Session) alterSketch(key []byte, alter func(*hll.Sketch, *hll.Cache) bool) (changed bool, err error) {
	var sketch hll.Sketch
	var cache hll.Cache
	was, typ := s.tx.Get(key)
	if typ == store.String {
		cache, _ = hll.ReadHeader(was) // MergeBytes checks it.
		if err := sketch.MergeBytes(was); err != nil {
			return false, err
		}
	} else {
		cache = hll.Stale
	}
	if !alter(&sketch, &cache) && typ == store.String {
		return false, nil
	}
	now := sketch.Bytes(cache)
	if !sketch.Dense || len(now) != len(was) {
		s.tx.Set(key, now, store.KeepDeadline)
		return true, nil
	}
	const piece = 64
	was = bytes.Clone(was)
	for at := 0; at < len(now); at += piece {
		if end := min(at+piece, len(now)); !bytes.Equal(now[at:end], was[at:end]) {
			s.tx.Patch(key, at, now[at:end])
		}
	}
	return true, nil
}

func (s *Session) addToSketch(key []byte, elements [][]byte) (changed bool, err error) {
	maxSparse := s.x.cfg.Settings.Current().HLLSparseMaxBytes
	if !s.tx.Obedient() {
		return s.tx.AddToSketch(key, elements, maxSparse)
	}
	return s.alterSketch(key, func(sketch *hll.Sketch, cache *hll.Cache) (raised bool) {
		for _, element := range elements {
			if index, rank := hll.Place(element); sketch.Raise(index, rank, maxSparse) {
				raised, *cache = true, *cache|hll.Stale
			}
		}
		return raised
	})
}

func (s *Session) mergeSketch(key []byte, other *hll.Sketch) error {
	maxSparse := s.x.cfg.Settings.Current().HLLSparseMaxBytes
	if !s.tx.Obedient() {
		return s.tx.MergeSketch(key, other, maxSparse)
	}
	_, err := s.alterSketch(key, func(sketch *hll.Sketch, cache *hll.Cache) bool {
		sketch.RaiseTo(other, maxSparse)
		*cache |= hll.Stale
		return true
	})
	return err
}

func (s *Session) countSketch(key []byte) (count uint64, err error) {
	if !s.tx.Obedient() || !s.has(key) {
		return s.tx.CountSketch(key)
	}
	_, err = s.alterSketch(key, func(sketch *hll.Sketch, cache *hll.Cache) bool {
		count = sketch.Count()
		*cache = hll.Cache(count)
		return true
	})
	return count, err
}
