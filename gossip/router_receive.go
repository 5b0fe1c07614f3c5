package gossip

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/proto"
)

// maxEarly bounds the remembered batches that came before their turn. One that is
// forgotten is sent again.
const maxEarly = 32

// stretch is the writes of one origin in (from, to].
type stretch struct{ from, to uint64 }

// receiver is the incoming half of a link.
type receiver struct {
	// stretch is the unbroken run of batches that has been merged. from is 0 once
	// `seen` has reached it, and until then marks a gap.
	stretch
	// early holds merged batches past the run's end, in order.
	early []stretch
}

func (l *link) receive(wall int64, s *store.Store, b *proto.Batch) error {
	in, origin := &l.in, l.peer.Origin
	if b.Lost > b.From {
		return fmt.Errorf("batch starts at %d, before what was lost up to %d", b.From, b.Lost)
	}
	if b.To <= in.to {
		return nil
	}
	merged, err := s.Merge(wall, store.Batch{Origin: origin, From: b.From, To: b.To, Deltas: b.Deltas})
	l.peer.DeltasReceived += uint64(merged.Deltas)
	if err != nil {
		return err
	}
	if b.Lost > max(in.to, s.SeenOf(origin)) {
		in.stretch = stretch{b.Lost, b.Lost}
		l.peer.Gaps++
	}
	l.settle(s)
	switch {
	case len(merged.Missed) == 0:
		in.remember(stretch{b.From, b.To})
		s.Vouch(origin, b.From, b.To, nil)
	case b.From <= in.to:
		s.Vouch(origin, in.from, b.To, merged.Missed)
		in.stretch = stretch{b.To, b.To}
		l.peer.Gaps++
	default:
		// A patch came before the value that it applies to, and will be sent again.
	}
	l.settle(s)
	return nil
}

func (in *receiver) remember(got stretch) {
	i, _ := slices.BinarySearchFunc(in.early, got, func(a, b stretch) int { return cmp.Compare(a.from, b.from) })
	if i > 0 && got.from <= in.early[i-1].to {
		in.early[i-1].to = max(in.early[i-1].to, got.to)
		return
	}
	in.early = slices.Insert(in.early, i, got)
	in.early = in.early[:min(len(in.early), maxEarly)]
}

// settle extends the run by what repair has brought and what came early, and
// raises `seen` to its end wherever `seen` has reached its start.
func (l *link) settle(s *store.Store) {
	in, origin := &l.in, l.peer.Origin
	if origin == 0 {
		return
	}
	if seen := s.SeenOf(origin); seen >= in.from {
		in.stretch = stretch{0, max(in.to, seen)}
	}
	for len(in.early) > 0 && in.early[0].from <= in.to {
		in.to = max(in.to, in.early[0].to)
		in.early = slices.Delete(in.early, 0, 1)
	}
	s.Vouch(origin, in.from, in.to, nil)
}

// acknowledge answers on the path that the batch took, or else on the other.
func (l *link) acknowledge(datagram bool) {
	msg := l.peer.Encode(&proto.Envelope{Ack: l.in.to})
	if datagram && l.peer.HearsDatagrams || !l.peer.Stream(msg) {
		l.peer.Datagram(msg)
	}
}
