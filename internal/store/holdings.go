package store

import (
	"maps"
	"slices"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/merkle"
	"github.com/godwitdb/godwit/internal/placement"
)

// Holdings says which partitions a store has, and in what state. One that is not
// selective serves them all, for good. In a selective store `seen` stays true
// because:
//
//   - A partition's vector is empty until the partition is whole, and again from
//     the moment of its drop. Only a whole partition is served.
//   - A draining partition does not change, so whoever has pulled it has all of it.
//   - This origin's own entry follows the clock only in the partitions that are sure.
//     Elsewhere its cells are taken, and its entry raised, like any other origin's.
type Holdings struct {
	placement.Holdings
	// Whole has the partitions that have been copied from a holder, or declared empty.
	// Sure has those of them that account for all that this origin has written there.
	Whole, Sure placement.Set

	history []history
}

// history is the past of one partition in this run.
type history struct {
	// These are the versions at which it last came to be held, open and draining.
	held, opened, frozen uint64
	// wrote bounds this origin's writes to it, while it is not sure.
	wrote uint64
}

// Live returns the partitions whose `seen` keeps up with every origin.
func (h *Holdings) Live() placement.Set { return h.Open().And(h.Sure) }

// OpenSince returns the partitions that have been open from a version until now.
func (h *Holdings) OpenSince(version uint64) placement.Set {
	if version >= h.Version {
		return h.Open()
	}
	return h.Open().Where(func(p int) bool { return h.history[p].opened <= version })
}

// FrozenSince is OpenSince for the partitions that are draining.
func (h *Holdings) FrozenSince(version uint64) placement.Set {
	return h.Draining.Where(func(p int) bool { return h.history[p].frozen <= version })
}

// HeldSince is OpenSince for the partitions that are held.
func (h *Holdings) HeldSince(version uint64) placement.Set {
	if version >= h.Version {
		return h.Held()
	}
	return h.Held().Where(func(p int) bool { return h.history[p].held <= version })
}

// LastWrite bounds this origin's writes to a partition that is not sure.
func (h *Holdings) LastWrite(partition int) uint64 { return h.history[partition].wrote }

func (s *Store) initHoldings() {
	h := &s.holdings
	if h.Serving = s.all; s.cfg.Selective {
		h.Version, h.Serving, h.history = 1, placement.SetOf(s.cfg.Partitions), make([]history, len(s.partitions))
	}
	h.Whole, h.Sure = h.Serving, h.Serving
	for i := range s.partitions {
		s.partitions[i].unserved = !h.Serving.Has(i)
	}
}

// Selective reports whether the store holds only some partitions.
func (s *Store) Selective() bool { return s.cfg.Selective }

// Holdings returns the store's own record, to be read by the goroutine that replicates.
func (s *Store) Holdings() *Holdings { return &s.holdings }

// PartitionOfSection returns the partition of a part of a delta that is about a key.
func (s *Store) PartitionOfSection(section delta.Section) int {
	return s.partitionIn(int(section.N), section.Name).index
}

// Touches returns the partitions that a part of a delta changes.
func (s *Store) Touches(section delta.Section) placement.Set {
	if section.Code == delta.OpKey {
		return placement.SetOf(s.PartitionOfSection(section))
	}
	if some, err := placement.ParseSet(section.Name, s.cfg.Partitions); err == nil && !some.Empty() {
		return some
	}
	return s.all
}

// Hold moves partitions of a selective store to another state. Serving one that is
// not whole declares it empty of all but what it has; None drops all that it has.
// A Cut must follow before peers are told.
func (s *Store) Hold(wall int64, partitions placement.Set, to placement.Holding) {
	if partitions.Empty() {
		return
	}
	h := &s.holdings
	h.Version++
	held, open := h.Held(), h.Open()
	if to != placement.Serving && !h.Serving.And(partitions).Empty() {
		// No more is heard of the keys that clients have read there.
		defer s.changedAll()
	}
	h.Filling, h.Serving, h.Draining = h.Filling.Without(partitions), h.Serving.Without(partitions), h.Draining.Without(partitions)
	switch to {
	case placement.Filling:
		h.Filling = h.Filling.Or(partitions)
	case placement.Serving:
		h.Serving = h.Serving.Or(partitions)
		var own crdt.Vector
		own.Raise(crdt.Stamp{Time: 1, Origin: s.cfg.Origin})
		s.adopt(partitions.Without(h.Whole), own)
	case placement.Draining:
		h.Draining = h.Draining.Or(partitions)
	case placement.None:
		s.drop(wall, partitions)
		return
	}
	for i := range partitions.All() {
		s.setServed(wall, &s.partitions[i], to == placement.Serving)
		past := &h.history[i]
		if !held.Has(i) {
			past.held = h.Version
		}
		if to == placement.Draining {
			if past.frozen = h.Version; h.Sure.Has(i) {
				past.wrote = s.clock.Last()
			}
		} else if !open.Has(i) {
			past.opened = h.Version
		}
	}
}

// setServed wakes the clients that wait on a partition which they can no longer use.
func (s *Store) setServed(wall int64, p *partition, served bool) {
	t := s.merger.tx
	t.beginOn(p, wall)
	defer t.Commit()
	if p.unserved = !served; served {
		return
	}
	for _, key := range slices.Sorted(maps.Keys(p.watchers)) {
		for _, o := range p.watchers[key] {
			t.trip(o.watch)
		}
	}
}

// becomeWhole follows the adoption of a vector.
func (s *Store) becomeWhole(partitions placement.Set) {
	h := &s.holdings
	if !s.cfg.Selective {
		return
	}
	h.Whole = h.Whole.Or(partitions)
	h.Sure = h.Sure.Or(partitions.Without(h.Sure).Where(func(p int) bool {
		return s.seen.of[p].Get(s.cfg.Origin) >= h.history[p].wrote
	}))
}

// drop empties partitions that are not served. `seen` goes first, and the journal
// is told under the lock, so that no Copy claims cells that it lacks.
func (s *Store) drop(wall int64, partitions placement.Set) {
	s.forgetSeen(partitions)
	t := s.merger.tx
	for i := range partitions.All() {
		t.beginOn(&s.partitions[i], wall)
		if s.journal != nil {
			var b delta.Builder
			b.Drop(placement.SetOf(i).Encode())
			s.journal.Cells(b.Ops())
		}
		s.empty(&s.partitions[i])
		t.Commit()
	}
}

func (s *Store) forgetSeen(partitions placement.Set) {
	s.seen.change(partitions, func(v crdt.Vector) bool { return v.Len() > 0 }, func(v *crdt.Vector) { *v = crdt.Vector{} })
	if !s.cfg.Selective {
		return
	}
	h := &s.holdings
	h.Whole, h.Sure = h.Whole.Without(partitions), h.Sure.Without(partitions)
	s.seen.mu.Lock()
	defer s.seen.mu.Unlock()
	for p := range partitions.All() {
		s.seen.traces[p] = trace{}
		if s.marks.toldIn != nil {
			s.marks.toldIn[p] = nil
		}
	}
}

// empty frees all that a locked partition holds, and leaves no tombstone.
func (s *Store) empty(p *partition) {
	bytes := p.arena.bytes
	p.arena.release()
	for _, tb := range p.tables {
		if tb != nil {
			bytes += tb.bytes
			tb.release()
		}
	}
	for _, o := range p.objects {
		if o != nil {
			bytes += o.bytes
			o.slots.Release()
		}
	}
	s.bytes.Add(-int64(bytes))
	s.graves.count.Add(-int64(p.tombstones))
	s.graves.bytes.Add(-int64(p.graveBytes))
	if p.tree.Root() != 0 {
		p.changes.Add(1)
	}
	clear(p.tables[:])
	p.tree, p.objects, p.freeObjects = merkle.Tree{}, nil, nil
	p.deadlines, p.timed, p.graves, p.tombstones, p.graveBytes = nil, 0, graveQueue{}, 0, 0
	s.reckon(p)
}

// holdLoaded starts a selective store off with what it has loaded, to be caught up.
func (s *Store) holdLoaded(wall int64) {
	found := placement.First(s.cfg.Partitions).Where(func(i int) bool {
		return s.holdings.Whole.Has(i) || s.partitions[i].tables != [Databases + 1]*table{}
	})
	s.forgetSeen(placement.First(s.cfg.Partitions).Without(found))
	s.Hold(wall, found, placement.Filling)
}

// Serves reports whether this node serves every partition that the Tx has locked.
// The answer holds until Commit. A command that is told no must touch no key.
func (t *Tx) Serves() bool {
	serves := true
	if t.store.cfg.Selective {
		t.eachLocked(func(p *partition) { serves = serves && !p.unserved })
	}
	return serves
}

// ServesPartition is Serves for one of the partitions that the Tx has locked.
func (t *Tx) ServesPartition(index int) bool { return !t.store.partitions[index].unserved }

// ServesAll reports whether clients are served every partition here. It needs AddAll.
func (t *Tx) ServesAll() bool { return t.store.all.Where(t.ServesPartition) == t.store.all }

// LocalKeys counts the keys of all databases, in every partition that is held. It needs AddAll.
func (t *Tx) LocalKeys() (keys int) {
	t.openAll()
	for i := range t.store.partitions {
		for _, tb := range t.store.partitions[i].tables[:Databases] {
			if tb != nil {
				keys += tb.keys
			}
		}
	}
	return keys
}
