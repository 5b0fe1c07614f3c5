package gossip

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/godwitdb/godwit/internal/fault"
	"github.com/godwitdb/godwit/internal/placement"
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
	// `seen` has reached it. It is unbroken for the partitions that have been open
	// since one version of this node's holdings, by which the peer routed it.
	stretch
	holdings uint64
	// early holds merged batches past the run's end, in order.
	early []stretch
}

func (l *link) receive(wall int64, s *store.Store, b *proto.Batch) error {
	in, origin := &l.in, l.peer.Origin
	if b.Lost > b.From {
		return fmt.Errorf("batch starts at %d, before what was lost up to %d", b.From, b.Lost)
	}
	h := s.Holdings()
	if b.Holdings > h.Version {
		return fmt.Errorf("batch is routed by version %d of holdings that have reached %d", b.Holdings, h.Version)
	}
	if b.To <= in.to {
		return nil
	}
	run, routed := h.OpenSince(in.holdings), h.OpenSince(b.Holdings)
	if fault.Broken(fault.RoutedOnly) {
		routed = h.Open()
	}
	merged, err := s.Merge(wall, store.Batch{Origin: origin, From: b.From, To: b.To, Deltas: b.Deltas, Routed: routed})
	l.peer.DeltasReceived += uint64(merged.Deltas)
	if err != nil {
		return err
	}
	if b.Lost > max(in.to, s.SeenOf(origin, run)) {
		in.stretch = stretch{b.Lost, b.Lost}
		l.peer.Gaps++
	}
	l.settle(s)
	if routed != run {
		if b.From > in.to {
			// It cannot join the run, and will be sent again.
			s.Vouch(origin, b.From, b.To, routed.Without(placement.SetOf(merged.Missed...)))
			return nil
		}
		if in.early = nil; b.Holdings > in.holdings {
			in.stretch = stretch{b.From, b.From}
		}
	}
	in.holdings = b.Holdings
	switch {
	case len(merged.Missed) == 0:
		in.remember(stretch{b.From, b.To})
		s.Vouch(origin, b.From, b.To, routed)
	case b.From <= in.to:
		s.Vouch(origin, in.from, b.To, routed.Without(placement.SetOf(merged.Missed...)))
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
	run := s.Holdings().OpenSince(in.holdings)
	if seen := s.SeenOf(origin, run); seen >= in.from {
		in.stretch = stretch{0, max(in.to, seen)}
	}
	for len(in.early) > 0 && in.early[0].from <= in.to {
		in.to = max(in.to, in.early[0].to)
		in.early = slices.Delete(in.early, 0, 1)
	}
	s.Vouch(origin, in.from, in.to, run)
	l.peer.Received = in.to
}

// gap reports whether some whole partition has not seen up to the end of the run.
func (l *link) gap(s *store.Store) bool {
	h := s.Holdings()
	return s.SeenOf(l.peer.Origin, h.Open().And(h.Whole)) < l.in.to
}

// acknowledge answers on the path that the batch took, or else on the other.
func (l *link) acknowledge(s *store.Store, datagram bool) {
	msg := l.peer.Encode(&proto.Envelope{Ack: l.in.to, AckHasGap: l.gap(s)})
	if datagram && l.peer.HearsDatagrams || !l.peer.Stream(msg) {
		l.peer.Datagram(msg)
	}
}
