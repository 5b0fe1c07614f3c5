package store

import (
	"bytes"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
)

// A replay keeps tombstones that the journaling store had dropped, so it can refuse a
// string which that store took. The string itself was beaten, but a patch of it may be
// later than the tombstone, and `seen` will cover that. So a Loader sets such strings aside.

// baseID names a string that a tombstone has refused.
type baseID struct {
	db    int
	key   string
	stamp crdt.Stamp
}

// mendPatches follows the merge of a key's ops, and applies the patches that missed for
// want of a refused string.
func (l *Loader) mendPatches(e *entry, ops []delta.Op) {
	if len(l.refused) == 0 && !e.value.Removed {
		return
	}
	m, mended := &l.store.merger, false
	for i := range ops {
		switch op := &ops[i]; {
		case op.Code == delta.OpSet, op.Code == delta.OpCell && op.Kind == kindString && !op.Tally && !op.Removed:
			l.keepIfRefused(e, op.Stamp, op.Value)
		case op.Code == delta.OpPatch:
			id := baseID{e.db, string(e.key), op.Base}
			if base, found := l.refused[id]; found {
				delete(l.refused, id)
				value := overwrite(base, int(op.N), op.Value)
				m.mergeCell(e, &delta.Cell{Kind: kindString, Mark: crdt.Mark{Stamp: op.Stamp}, Value: value})
				l.keepIfRefused(e, op.Stamp, value)
				mended = true
			} else if mended {
				m.mergePatch(e, op)
			}
		}
	}
}

func (l *Loader) keepIfRefused(e *entry, s crdt.Stamp, value []byte) {
	if !e.value.Removed || e.value.Stamp == s || l.store.seen.of[e.p.index].Covers(s) {
		return
	}
	if l.refused == nil {
		l.refused = map[baseID][]byte{}
	}
	l.refused[baseID{e.db, string(e.key), s}] = bytes.Clone(value)
}
