//go:build faults

package sim

import (
	"testing"

	"github.com/godwitdb/godwit/internal/fault"
)

func TestBrokenRulesAreCaught(t *testing.T) {
	defer fault.Break(fault.None)
	for _, rule := range []fault.Rule{fault.FreshOrigin, fault.UnbrokenBatches, fault.SeenBeforeCells, fault.TombstonesWait} {
		caught := false
		for seed := uint64(1); seed <= testSeeds && !caught; seed++ {
			fault.Break(rule)
			err := Run(optionsFor(t, seed))
			// The failure counts only if the broken rule is its cause.
			fault.Break(fault.None)
			if caught = err != nil && Run(optionsFor(t, seed)) == nil; caught {
				t.Logf("rule %d, seed %d: %v", rule, seed, err)
			}
		}
		if !caught {
			t.Errorf("with rule %d broken, %d seeds pass", rule, testSeeds)
		}
	}
}
