package store

import (
	"testing"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/placement"
)

// Sealing raises `seen` to what a partition has met. If a restart spread one partition's
// gap to another, that would refuse what a forgotten node brings back.
func TestCopyKeepsAGapToItsPartition(t *testing.T) {
	cfg := Config{Origin: 1, Replicated: true, Selective: true, Partitions: 2}
	from, holed, other := New(cfg), placement.SetOf(0), placement.SetOf(1)
	from.Hold(0, holed.Or(other), placement.Serving)
	var gap crdt.Vector
	gap.Raise(crdt.Stamp{Time: 50, Origin: 9})
	from.MeetIn(holed, gap)

	c := from.BeginCopy()
	defer c.Close()
	var cells delta.Builder
	for more := true; more; {
		more = c.Next(&cells)
	}
	cfg.Origin = 2
	to := New(cfg)
	loader := to.Load(0)
	errs := []error{loader.Met(c.Met), loader.Cells(cells.Ops())}
	for _, g := range c.Seen {
		errs = append(errs, loader.Seen(g.Partitions, g.Seen))
	}
	for _, err := range errs {
		if err != nil {
			t.Fatal(err)
		}
	}
	loader.Done()
	if kept, spread := to.GapsIn(holed).Get(9), to.GapsIn(other).Get(9); kept != 50 || spread != 0 {
		t.Errorf("the gap reaches to %d in its partition and %d in the other, want 50 and 0", kept, spread)
	}
}
