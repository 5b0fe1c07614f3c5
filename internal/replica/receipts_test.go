package replica

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/internal/placement"
)

// However pulls of different partitions overlap, a receipt names the version of its own partition's first.
func TestAReceiptNamesItsOwnFirstPull(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		some := rapid.SliceOfDistinct(rapid.IntRange(0, 3), rapid.ID[int])
		var pulls firstPulls
		first, version := map[int]uint64{}, uint64(1)
		for range 20 {
			notDue, pulled := some.Draw(t, "not due"), some.Draw(t, "pulled")
			version += rapid.Uint64Range(0, 1).Draw(t, "step")
			got := map[int]uint64{}
			for _, twice := range pulls.note(placement.First(4).Without(placement.SetOf(notDue...)), taken{placement.SetOf(pulled...), version}) {
				for p := range twice.partitions.All() {
					got[p] = twice.holdings
				}
			}
			for p := range 4 {
				var want uint64
				switch {
				case slices.Contains(notDue, p):
					first[p] = 0
				case !slices.Contains(pulled, p):
				case first[p] == 0:
					first[p] = version
				default:
					want, first[p] = first[p], 0
				}
				if got[p] != want {
					t.Fatalf("the receipt for partition %d names version %d, want %d", p, got[p], want)
				}
			}
		}
	})
}
