//go:build faults

package sim

import (
	"errors"
	"testing"

	"github.com/godwitdb/godwit/internal/fault"
	"github.com/godwitdb/godwit/internal/sim/model"
)

func TestBrokenRulesAreCaught(t *testing.T) {
	defer fault.Break(fault.None)
	for _, rule := range []fault.Rule{fault.FreshOrigin, fault.UnbrokenBatches, fault.SeenBeforeCells, fault.TombstonesWait, fault.SeenSavedLast,
		fault.DropWaits, fault.RoutedOnly} {
		caught := false
		for seed := uint64(1); seed <= testSeeds && !caught; seed++ {
			fault.Break(rule)
			err := Run(optionsFor(t, seed))
			// The failure counts only if the broken rule is its cause, and it shows in the data.
			fault.Break(fault.None)
			if caught = err != nil && !errors.Is(err, model.ErrNoTombstone) && Run(optionsFor(t, seed)) == nil; caught {
				t.Logf("rule %d, seed %d: %v", rule, seed, err)
			}
		}
		if !caught {
			t.Errorf("with rule %d broken, %d seeds pass", rule, testSeeds)
		}
	}
}
