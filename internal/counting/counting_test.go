package counting

import (
	"math"
	"math/big"
	"testing"

	"pgregory.net/rapid"
)

func TestAmountIsExact(t *testing.T) {
	edges := rapid.OneOf(rapid.Int64(), rapid.SampledFrom([]int64{math.MinInt64, -1, 0, 1, math.MaxInt64}))
	fractions := rapid.Custom(func(t *rapid.T) *big.Rat {
		return big.NewRat(edges.Draw(t, "numerator"), rapid.SampledFrom([]int64{1, 1, 1, 2, 10}).Draw(t, "denominator"))
	})
	rapid.Check(t, func(t *rapid.T) {
		var got Amount
		want := new(big.Rat)
		for _, r := range rapid.SliceOf(fractions).Draw(t, "terms") {
			term := RatAmount(r)
			if rapid.Bool().Draw(t, "add") {
				got, want = got.Add(term), want.Add(want, r)
			} else {
				got, want = got.Sub(term), want.Sub(want, r)
			}
			got.Rat().SetInt64(0)
			if got.Rat().Cmp(want) != 0 {
				t.Fatalf("sum = %v, want %v", got.Rat(), want)
			}
			whole := new(big.Int).Quo(want.Num(), want.Denom())
			wantN, wantExact := whole.Int64(), want.IsInt() && whole.IsInt64()
			if !whole.IsInt64() {
				wantN = map[int]int64{-1: math.MinInt64, 1: math.MaxInt64}[whole.Sign()]
			}
			if n, exact := got.Int64(); n != wantN || exact != wantExact {
				t.Fatalf("Int64 of %v = %d, %v", want, n, exact)
			}
		}
	})
}

// The store forgets an origin's own spent tally, while peers may still hold any
// earlier state of it.
func TestNewRunReplacesAForgottenTally(t *testing.T) {
	old := Tally{}.Add(1, IntAmount(10)).Add(2, IntAmount(20))
	fresh := Tally{}.Add(3, IntAmount(5))
	for _, held := range []Tally{{}, old, old.Reset()} {
		if held.Merge(fresh) != fresh || fresh.Merge(held) != fresh {
			t.Errorf("%+v survives a new run", held)
		}
	}
}
