package store

import "slices"

// deadline asks for a look at the records with a hash, once a time has passed.
type deadline struct {
	at   int64
	hash uint32
	db   uint8
}

// deadlineHeap has, for every record with a TTL, an item no later than its
// deadline. Items are never updated: one that comes early is pushed again. It
// is written out because container/heap would allocate for each item.
type deadlineHeap []packedDeadline

// packedDeadline takes 12 bytes, where a deadline takes 16.
type packedDeadline struct {
	high, low uint32
	// place is db<<hashBits | hash. The system database has no deadlines.
	place uint32
}

func (d packedDeadline) at() int64 { return int64(d.high)<<32 | int64(d.low) }

func (d packedDeadline) unpack() deadline {
	return deadline{at: d.at(), hash: d.place % hashSpace, db: uint8(d.place >> hashBits)}
}

func (h deadlineHeap) anyBefore(at int64) bool { return len(h) > 0 && h[0].at() < at }

func (h *deadlineHeap) push(d deadline) {
	items := *h
	if len(items) == cap(items) {
		// append would double a short heap, and there is one in every partition.
		items = append(make(deadlineHeap, 0, len(items)+len(items)/4+4), items...)
	}
	items = append(items, packedDeadline{uint32(d.at >> 32), uint32(d.at), uint32(d.db)<<hashBits | d.hash})
	for i := len(items) - 1; i > 0 && items[i].at() < items[(i-1)/2].at(); i = (i - 1) / 2 {
		items[i], items[(i-1)/2] = items[(i-1)/2], items[i]
	}
	*h = items
}

func (h *deadlineHeap) pop() deadline {
	items := *h
	top, last := items[0], len(items)-1
	items[0], items = items[last], items[:last]
	for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && items[child+1].at() < items[child].at() {
			child++
		}
		if items[i].at() <= items[child].at() {
			break
		}
		items[i], items[child] = items[child], items[i]
	}
	if cap(items) > 64 && len(items) < cap(items)/4 {
		items = slices.Clone(items)
	}
	*h = items
	return top.unpack()
}
