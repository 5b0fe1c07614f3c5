package store

import (
	"math"
	"sync"
	"sync/atomic"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/buffers"
	"github.com/godwitdb/godwit/internal/delta"
)

// claimedAhead is how much of a lane a writer touches at once. The last Cut has left it in
// another core's cache, and it would otherwise be fetched a line at a time, under the lock.
const claimedAhead = 4 << 10

// keptLane is the most memory that a lane holds on to without need.
const keptLane = 1 << 20

// outbox holds deltas from Commit until Cut. Writers are spread over lanes, so
// that no lock is shared by all of them.
type outbox struct {
	lanes []lane
	next  atomic.Uint32
}

type lane struct {
	mu sync.Mutex
	// deltas is in stamp order. Cut swaps it with spare.
	deltas, spare []byte
	// journaled says that the journal has had a delta of the lane since the last cut.
	journaled bool
	// stamped covers its deltas.
	stamped uint64
	// neighbour is the lane to try if this one is busy. roamerLane has none.
	neighbour *lane
	_         [cacheLine]byte // keeps lanes off one cache line
}

func (o *outbox) init(writers int) {
	o.lanes = make([]lane, 1+writers)
	for i := range writers {
		o.lanes[1+i].neighbour = &o.lanes[1+(i+1)%writers]
	}
}

// pickLane leaves out roamerLane.
func (o *outbox) pickLane() *lane { return &o.lanes[1+int(o.next.Add(1))%(len(o.lanes)-1)] }

// takeLane moves to another lane rather than wait, so that the writers that run at one
// time come to have one each.
func (t *Tx) takeLane() {
	t.logging = true
	for l := t.lane; l.neighbour != nil; {
		if l.mu.TryLock() {
			t.lane = l
			return
		}
		if l = l.neighbour; l == t.lane {
			break
		}
	}
	t.lane.mu.Lock()
}

func (t *Tx) queueDelta() {
	l := t.lane
	l.stamped = t.stamped
	wake := len(l.deltas) == 0 && len(t.delta.Ops()) > 0
	if len(t.delta.Ops()) > 0 {
		start := len(l.deltas)
		l.deltas = t.delta.AppendDelta(l.deltas)
		if j := t.store.journal; j != nil {
			j.Delta(t.delta.Author, l.deltas[start:])
			l.journaled = true
		}
		if end := len(l.deltas); !t.store.cfg.Replicated {
			l.deltas = l.deltas[:0]
		} else if start/claimedAhead != end/claimedAhead {
			clear(l.deltas[end:min(end+claimedAhead+cacheLine, cap(l.deltas))])
		}
	}
	l.mu.Unlock()
	t.logging = false
	t.delta.Reset()
	if wake && t.store.cfg.Wake != nil {
		t.store.cfg.Wake()
	}
}

// Cut returns a time, and the deltas made since the last cut in stamp order.
// They are all stamped before that time, and every later write after it. The caller
// may give them to buffers.Put.
func (s *Store) Cut(wall int64) (to uint64, deltas []byte) {
	lanes := s.outbox.lanes
	for i := range lanes {
		lanes[i].mu.Lock()
	}
	to = s.clock.Next(wall)
	for i := range lanes {
		l := &lanes[i]
		l.deltas, l.spare = l.spare, l.deltas
		s.marks.due, l.journaled = s.marks.due || l.journaled, false
		l.mu.Unlock()
	}
	s.seen.raise(s.holdings.Sure, 0, crdt.Stamp{Time: to, Origin: s.cfg.Origin})

	var buf [16][]byte
	queues, size := buf[:0], 0
	for i := range lanes {
		l := &lanes[i]
		if len(l.spare) > 0 {
			queues, size = append(queues, l.spare), size+len(l.spare)
		}
		l.spare = buffers.Reuse(l.spare, keptLane)
	}
	if size == 0 {
		return to, nil
	}
	return to, interleave(buffers.Get(size), queues)
}

// interleave appends the deltas of all queues to dst, earliest first.
func interleave(dst []byte, queues [][]byte) []byte {
	for len(queues) > 1 {
		// The earliest queue leads until it reaches the start of another.
		earliest, first, second := 0, uint64(math.MaxUint64), uint64(math.MaxUint64)
		for i, q := range queues {
			if time, _ := delta.Skip(q); time < first {
				earliest, first, second = i, time, first
			} else {
				second = min(second, time)
			}
		}
		q := queues[earliest]
		rest := q
		for len(rest) > 0 {
			time, after := delta.Skip(rest)
			if time > second {
				break
			}
			rest = after
		}
		dst, queues[earliest] = append(dst, q[:len(q)-len(rest)]...), rest
		if len(rest) == 0 {
			queues = append(queues[:earliest], queues[earliest+1:]...)
		}
	}
	return append(dst, queues[0]...)
}
