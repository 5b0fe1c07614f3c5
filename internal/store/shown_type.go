package store

import (
	"math/bits"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/slot"
)

// resolveType sets the type that shows: the one with the latest live stamp.
func (e *entry) resolveType() {
	candidates := (e.grown | e.typ.bit()) &^ None.bit()
	e.grown = 0
	whole := e.typ == Stream && !e.thinned
	remnant := (e.flags&mixed != 0 || candidates&Stream.bit() != 0 && !whole) && e.streamIsRemnant()
	if e.flags&mixed == 0 && !remnant && bits.OnesCount16(uint16(candidates)) <= 1 {
		e.typ = None
		if e.value.Live() || e.slots.Count(slot.Live) > 0 {
			e.typ = Type(bits.TrailingZeros16(uint16(candidates)))
		}
		return
	}
	var best crdt.Stamp
	e.typ = None
	e.flags &^= mixed
	for typ := String; typ < typeCount; typ++ {
		if typ == Stream && remnant {
			// It never shows, and the next write clears it like any hidden type.
			e.flags |= mixed
			continue
		}
		s := e.latestStamp(typ)
		if typ == String && e.value.Live() && e.value.Stamp.Compare(s) > 0 {
			s = e.value.Stamp
		}
		if s.Time != 0 && e.typ != None {
			e.flags |= mixed
		}
		if s.Compare(best) > 0 {
			best, e.typ = s, typ
		}
	}
}

// latestStamps caches, for a large key, the latest live stamp in each type's
// slots, so that merging into a key of two types does not walk it every time.
type latestStamps struct {
	valid  typeSet
	stamps [typeCount]crdt.Stamp
}

// update follows a slot whose latest live stamp went from was to now.
func (l *latestStamps) update(typ Type, was, now crdt.Stamp) {
	if now.Compare(l.stamps[typ]) >= 0 {
		l.stamps[typ] = now
	} else if was == l.stamps[typ] {
		l.valid &^= typ.bit()
	}
}

func (e *entry) latestStamp(typ Type) (latest crdt.Stamp) {
	if e.object != nil && e.object.latest.valid&typ.bit() != 0 {
		return e.object.latest.stamps[typ]
	}
	e.eachLiveCell(typeSpan(typ), func(c cell) bool {
		if c.Stamp.Compare(latest) > 0 {
			latest = c.Stamp
		}
		return true
	})
	if e.object != nil {
		e.object.latest.stamps[typ] = latest
		e.object.latest.valid |= typ.bit()
	}
	return latest
}
