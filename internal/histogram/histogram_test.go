package histogram

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestFiguresMatchASortedList(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var h, other Histogram
		all := rapid.SliceOfN(rapid.Int64Range(0, longest), 1, 200).Draw(t, "durations")
		for i, d := range all {
			[]*Histogram{&h, &other}[i%2].Add(time.Duration(d))
		}
		h.Merge(&other)
		slices.Sort(all)

		p := rapid.Float64Range(0, 100).Draw(t, "percentile")
		want := all[max(int(math.Round(p/100*float64(len(all)))), 1)-1]
		if got := int64(h.Percentile(p)); got < want || got > want+max(want/steps, 1<<unitBits) {
			t.Errorf("percentile %v is %d, want about %d", p, got, want)
		}
		bound := int64(1) << rapid.IntRange(unitBits, 41).Draw(t, "power")
		if below, _ := slices.BinarySearch(all, bound); h.Below(time.Duration(bound)) != int64(below) {
			t.Errorf("%d are below %d, want %d", h.Below(time.Duration(bound)), bound, below)
		}
	})
}

func TestExtremes(t *testing.T) {
	var h Histogram
	if got := h.Percentile(50); got != 0 {
		t.Errorf("the median of nothing is %v", got)
	}
	h.Add(-1)
	h.Add(math.MaxInt64)
	if h.Count() != 2 || h.Percentile(0) >= 1<<unitBits || h.Percentile(100) != longest {
		t.Errorf("%d durations from %v to %v", h.Count(), h.Percentile(0), h.Percentile(100))
	}
}
