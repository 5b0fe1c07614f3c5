package store

import (
	"bytes"
	"math"

	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/slot"
	"github.com/godwitdb/godwit/internal/wire"
)

// This file serves a store that is kept equal to others by running the same commands
// at the same times under one origin. It has no peers and no journal.
//
// An image is such a store, exactly: beside the cells it holds what replicas of a CRDT
// may differ in. Fields are those of package wire.
//
//	image = head | piece...
//	head  = version:1 | delta version:1 | clock:8
//	piece = part...
//	part  = ops:bytes | count | ordinal... | count | (slot key:bytes | body:bytes)...
//
// The ops name one key and give some of its cells. The ordinals are those of the
// cells that keep their order of adding. The slots are local ones that no cell implies.
const (
	imageVersion = 1
	// imagePiece is the size past which a piece, or a part, ends.
	imagePiece = 32 << 10
)

// ExpireAll removes every key whose deadline is before a time.
func (s *Store) ExpireAll(wall int64) {
	t := s.merger.tx
	for i := range s.partitions {
		p := &s.partitions[i]
		t.beginOn(p, wall)
		if p.deadlinesAreStale() {
			t.rebuildDeadlines(p)
		}
		t.expireDue(p, math.MaxInt)
		t.Commit()
	}
}

// MayExpire reports whether a key may have a deadline before a time.
func (s *Store) MayExpire(wall int64) (may bool) {
	t := s.merger.tx
	for i := 0; i < len(s.partitions) && !may; i++ {
		p := &s.partitions[i]
		t.beginOn(p, 0)
		may = p.deadlines.anyBefore(wall / 1e6)
		t.Commit()
	}
	return may
}

// Version returns a number that changes with a key's cells. It is 0 for an absent key.
func (t *Tx) Version(key []byte) uint64 {
	t.settle()
	return t.peek(key).digest()
}

// Imager reads an image. The store must not change meanwhile.
type Imager struct {
	tx    *Tx
	began bool
	// The walk is at the hash from, in one database of one partition. keys are those
	// before it that are not done, and slot is where the last of them goes on.
	partition, db int
	from          uint32
	keys          [][]byte
	slot          []byte

	cells           delta.Builder
	piece, ordinals wire.Writer
}

// Image starts an Imager.
func (s *Store) Image() *Imager { return &Imager{tx: s.NewTx()} }

// Next returns a piece that lasts until the next call, or nil after the last.
func (im *Imager) Next() []byte {
	t := im.tx
	if im.piece = im.piece[:0]; !im.began {
		im.began, im.piece = true, append(im.piece, imageVersion, delta.Version)
		im.piece.Word(t.store.clock.Last())
		return im.piece
	}
	for len(im.piece) < imagePiece && im.partition < len(t.store.partitions) {
		p := &t.store.partitions[im.partition]
		t.beginOn(p, 0)
		im.step(p)
		t.Commit()
	}
	if len(im.piece) == 0 {
		return nil
	}
	return im.piece
}

func (im *Imager) step(p *partition) {
	t := im.tx
	switch last := len(im.keys) - 1; {
	case last >= 0:
		if im.part(t.load(p, im.db, im.keys[last])); im.slot == nil {
			im.keys = im.keys[:last]
		}
	case im.from < hashSpace:
		t.found, im.from = p.tables[im.db].scan(t.found[:0], im.from, copyRecords)
		for _, found := range t.found {
			im.keys = append(im.keys, bytes.Clone(t.loadFound(p, found).key))
		}
	case im.db < systemDB:
		im.db, im.from = im.db+1, 0
	default:
		im.partition, im.db, im.from = im.partition+1, 0, 0
	}
}

func (im *Imager) part(e *entry) {
	im.cells.Reset()
	if im.cells.Key(e.db, e.key); im.slot == nil {
		e.tellRegisters(&im.cells)
	}
	rest, ordered := span{im.slot, kindKey(firstLocal)}, 0
	im.slot, im.ordinals = nil, im.ordinals[:0]
	e.each(rest, slot.Live, func(s slot.Slot) bool {
		if len(im.cells.Ops()) > imagePiece {
			im.slot = bytes.Clone(s.Key)
			return false
		}
		if e.tellSlot(&im.cells, s); kinds[s.Key[0]].ordered {
			_, ordinal := cellsOf(s)
			e.eachCell(s, func(cell) bool {
				im.ordinals.Number(ordinal)
				ordered++
				return true
			})
		}
		return true
	})
	im.piece.Bytes(im.cells.Ops())
	im.piece.Count(ordered)
	im.piece = append(im.piece, im.ordinals...)

	var locals []slot.Slot
	for _, kind := range [...]delta.Kind{kindSeenTime, kindCardinality} {
		if im.slot == nil {
			e.each(kindSpan(kind, kind), slot.Live, func(s slot.Slot) bool {
				locals = append(locals, s)
				return true
			})
		}
	}
	im.piece.Count(len(locals))
	for _, s := range locals {
		im.piece.Bytes(s.Key)
		im.piece.Bytes(s.Body)
	}
}
