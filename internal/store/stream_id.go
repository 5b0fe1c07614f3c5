package store

import (
	"cmp"
	"math"
	"strconv"
)

const (
	// tagSpan is the number of values that the low part of a sequence number takes.
	// A cluster member fills that part from its origin, and counts above it.
	tagSpan = 1 << 40
	// maxSafeSeq is the last sequence number that a client's float64 holds exactly.
	maxSafeSeq = 1<<53 - 1
)

// StreamID names an entry of a stream.
type StreamID struct{ Ms, Seq uint64 }

// LastStreamID returns the greatest ID that there can be.
func LastStreamID() StreamID { return StreamID{math.MaxUint64, math.MaxUint64} }

// Compare returns -1, 0 or +1.
func (id StreamID) Compare(other StreamID) int {
	if id.Ms != other.Ms {
		return cmp.Compare(id.Ms, other.Ms)
	}
	return cmp.Compare(id.Seq, other.Seq)
}

// Less reports whether id comes before other.
func (id StreamID) Less(other StreamID) bool { return id.Compare(other) < 0 }

func laterID(a, b StreamID) StreamID {
	if a.Less(b) {
		return b
	}
	return a
}

// Next returns the ID after id, if there is one.
func (id StreamID) Next() (StreamID, bool) {
	if id.Seq < math.MaxUint64 {
		return StreamID{id.Ms, id.Seq + 1}, true
	}
	return StreamID{id.Ms + 1, 0}, id.Ms < math.MaxUint64
}

// Previous returns the ID before id, if there is one.
func (id StreamID) Previous() (StreamID, bool) {
	if id.Seq > 0 {
		return StreamID{id.Ms, id.Seq - 1}, true
	}
	return StreamID{id.Ms - 1, math.MaxUint64}, id.Ms > 0
}

// AppendText appends the ID as clients write it.
func (id StreamID) AppendText(dst []byte) []byte {
	return strconv.AppendUint(append(strconv.AppendUint(dst, id.Ms, 10), '-'), id.Seq, 10)
}

// NewID generates an ID for the present time that is greater than last, which
// must not be LastStreamID.
func (t *Tx) NewID(last StreamID) StreamID {
	ms := max(uint64(max(t.now, 0)), last.Ms)
	id, ok := t.NewIDAt(ms, last)
	if ms < math.MaxUint64 && (!ok || t.store.cfg.Replicated && id.Seq > maxSafeSeq) {
		id, _ = t.NewIDAt(ms+1, last)
	}
	return id
}

// NewIDAt generates an ID with a given first part that is greater than last, if
// there is one.
func (t *Tx) NewIDAt(ms uint64, last StreamID) (StreamID, bool) {
	tag, step := uint64(0), uint64(1)
	if cfg := &t.store.cfg; cfg.Replicated {
		tag, step = uint64(cfg.Origin)%tagSpan, tagSpan
	}
	if ms != last.Ms {
		return StreamID{ms, tag}, ms > last.Ms
	}
	seq := last.Seq - last.Seq%step + tag
	if seq <= last.Seq {
		seq += step
	}
	if seq <= last.Seq {
		// No number with this origin's tag is left.
		seq = last.Seq + 1
	}
	return StreamID{ms, seq}, seq > last.Seq
}
