//go:build faults

package explore

import (
	"errors"
	"slices"
	"testing"

	"github.com/godwitdb/godwit/internal/fault"
)

func TestBrokenRulesAreCaught(t *testing.T) {
	for _, tc := range []struct {
		name     string
		rule     fault.Rule
		scenario string
	}{
		{"an origin is reused", fault.FreshOrigin, "restart"},
		{"a batch vouches past a gap", fault.UnbrokenBatches, "set"},
		{"seen is adopted before the cells", fault.SeenBeforeCells, "set"},
		{"tombstones go at once", fault.TombstonesWait, "set"},
		{"seen is saved ahead of the cells", fault.SeenSavedLast, "checkpoint"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			fault.Break(tc.rule)
			defer fault.Break(fault.None)
			s, err := explore(&scenarios[slices.IndexFunc(scenarios, func(sc scenario) bool { return sc.name == tc.scenario })])
			if !errors.Is(err, errSeen) && !errors.Is(err, errRevived) && !errors.Is(err, errLost) {
				t.Fatalf("the search ended with %v, want a broken invariant", err)
			}
			t.Logf("in %d states: %v", len(s.visits), err)
		})
	}
}
