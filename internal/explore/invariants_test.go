package explore

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

var (
	errSeen     = errors.New("seen is not true")
	errRevived  = errors.New("a removed cell came back")
	errLost     = errors.New("a live write was lost")
	errDiverged = errors.New("the replicas do not converge")
)

// healingRounds is how many times each replica pulls from each other one. The
// first round spreads the cells and `seen`, the second what those show as removed.
const healingRounds = 2

// check holds for every state. That a replica never regains a cell is checked at
// each of its steps, by run.observe.
func (s *search) check(c cluster) error {
	locals := c.locals[:s.scenario.replicas]
	var buf [8]*written
	writes := buf[:0]
	for _, l := range locals {
		for i := range l.writes {
			writes = append(writes, &l.writes[i])
		}
	}
	for _, w := range writes {
		if len(w.made) == 0 || overruled(w, writes) {
			continue
		}
		for _, l := range locals {
			if l.seen.Covers(w.stamp) && !slices.Contains(l.held, w.made[0]) {
				return fmt.Errorf("%w: %s covers %q and lacks it", errSeen, nameOf(l.index), w.text)
			}
		}
	}
	if len(writes) <= strings.Count(s.scenario.writes, ";") || s.healed[c.locals] || slices.ContainsFunc(locals, func(l *local) bool { return l.pulling }) {
		return nil
	}
	s.healed[c.locals] = true
	return s.checkHealed(locals, writes)
}

// overruled is the model of the conflict rules: a write may be gone only if another
// saw and removed it, or if both write one register and the other is later.
func overruled(w *written, writes []*written) bool {
	return slices.ContainsFunc(writes, func(other *written) bool {
		return slices.Contains(other.removed, w.made[0]) ||
			w.register != "" && w.register == other.register && other.stamp.Compare(w.stamp) > 0
	})
}

// checkHealed lets repair alone, without a single batch, finish from a state.
func (s *search) checkHealed(before []*local, writes []*written) error {
	after := slices.Clone(before)
	for range healingRounds {
		for i := range after {
			for j := range after {
				if i == j {
					continue
				}
				out := s.pullWhole(after[i], after[j])
				if after[i] = out.next; out.err != nil {
					return fmt.Errorf("while healing: %w", out.err)
				}
			}
		}
	}
	final := after[0]
	for _, l := range after[1:] {
		if l.digest != final.digest || !slices.Equal(l.held, final.held) {
			return fmt.Errorf("%w: a ends with %v, %s with %v", errDiverged, final.held, nameOf(l.index), l.held)
		}
	}
	for _, w := range writes {
		// A write, or a removal, may die with the only replica that had it.
		running := slices.ContainsFunc(before, func(l *local) bool { return l.origin == w.stamp.Origin })
		if running && len(without(w.removed, final.held)) < len(w.removed) {
			return fmt.Errorf("%w: healing undid %q", errRevived, w.text)
		}
		if len(w.made) == 0 || overruled(w, writes) || slices.Contains(final.held, w.made[0]) {
			continue
		}
		if slices.ContainsFunc(before, func(l *local) bool { return slices.Contains(l.held, w.made[0]) }) {
			return fmt.Errorf("%w: healing dropped %q", errLost, w.text)
		}
	}
	return nil
}
