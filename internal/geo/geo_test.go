package geo

import (
	"cmp"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func drawPoint(t *rapid.T, latitudes float64) Point {
	return Point{rapid.Float64Range(-179.9, 179.9).Draw(t, "longitude"), rapid.Float64Range(-latitudes, latitudes).Draw(t, "latitude")}
}

func TestScoreNamesANearbyPoint(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := drawPoint(t, 85)
		if stored := PointOf(p.Score()); Distance(p, stored) > 0.5 || stored.Score() != p.Score() {
			t.Fatalf("%v is stored as %v", p, stored)
		}
		if score := rapid.Float64().Draw(t, "score"); !PointOf(score).Valid() {
			t.Fatalf("%v names %v", score, PointOf(score))
		}
	})
}

func TestSpansCoverTheShapeOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.Float64Range(1, 500_000).Draw(t, "size")
		s := Shape{Centre: drawPoint(t, 60), Box: rapid.Bool().Draw(t, "box"), Radius: size, Width: 2 * size, Height: size, Unit: 1}
		near := func(degrees float64) float64 {
			return degrees + float64(rapid.IntRange(-100, 100).Draw(t, "percent"))/100*size/earthRadius/degree
		}
		score := Point{math.Remainder(near(s.Centre.Longitude), 360), near(s.Centre.Latitude)}.Score()
		holders := slices.DeleteFunc(s.Spans(), func(span Span) bool { return score < span.Low || score >= span.High })
		if _, inside := s.Contains(PointOf(score)); inside && len(holders) != 1 {
			t.Fatalf("%v is in %d spans of %+v", PointOf(score), len(holders), s)
		}
	})
}

func TestExactDistanceIsTheSameDistance(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b := drawPoint(t, 85), drawPoint(t, 85)
		if exact, quick := ExactDistance(a, b), Distance(a, b); !(math.Abs(exact-quick) <= quick*1e-7) {
			t.Fatalf("%v to %v is %v, or %v", a, b, exact, quick)
		}
	})
}

func TestSortFirst(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		items := rapid.SliceOfN(rapid.IntRange(0, 30), rapid.IntRange(0, 100).Draw(t, "least"), 200).Draw(t, "items")
		n, want := rapid.IntRange(0, len(items)).Draw(t, "n"), slices.Sorted(slices.Values(items))
		SortFirst(items, n, cmp.Compare)
		if slices.Sort(items[n:]); !slices.Equal(items, want) {
			t.Fatalf("got %v", items)
		}
	})
}
