package counting

import (
	"math"
	"math/big"
)

// Amount is an exact, immutable number. Sums of amounts never overflow or
// round, so they come out the same in any order.
type Amount struct {
	small int64
	// big is nil whenever the number is an int64.
	big *big.Rat
}

// IntAmount returns n as an Amount.
func IntAmount(n int64) Amount { return Amount{small: n} }

// RatAmount returns a copy of r as an Amount.
func RatAmount(r *big.Rat) Amount { return own(new(big.Rat).Set(r)) }

func own(r *big.Rat) Amount {
	if r.IsInt() && r.Num().IsInt64() {
		return Amount{small: r.Num().Int64()}
	}
	return Amount{big: r}
}

// Rat returns the amount as a new fraction.
func (a Amount) Rat() *big.Rat {
	if a.big != nil {
		return new(big.Rat).Set(a.big)
	}
	return new(big.Rat).SetInt64(a.small)
}

// Int64 returns the amount, rounded towards zero and clamped to the range of
// int64, and whether that is its exact value.
func (a Amount) Int64() (n int64, exact bool) {
	if a.big == nil {
		return a.small, true
	}
	whole := new(big.Int).Quo(a.big.Num(), a.big.Denom())
	switch {
	case whole.IsInt64():
		return whole.Int64(), false
	case whole.Sign() < 0:
		return math.MinInt64, false
	default:
		return math.MaxInt64, false
	}
}

// Add returns a + b.
func (a Amount) Add(b Amount) Amount {
	if sum := a.small + b.small; a.big == nil && b.big == nil && (sum > a.small) == (b.small > 0) {
		return Amount{small: sum}
	}
	r := a.Rat()
	return own(r.Add(r, b.Rat()))
}

// Sub returns a - b.
func (a Amount) Sub(b Amount) Amount {
	if diff := a.small - b.small; a.big == nil && b.big == nil && (diff < a.small) == (b.small > 0) {
		return Amount{small: diff}
	}
	r := a.Rat()
	return own(r.Sub(r, b.Rat()))
}
