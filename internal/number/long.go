package number

import (
	"bytes"
	"math/big"
)

// The x87 extended format, with the significand read as a whole number.
const (
	precision = 64
	minExp    = -16445 // the smallest subnormal is 2^minExp
	maxBits   = 16384  // every finite value is below 2^maxBits
)

// humanDecimals is the number of places to which INCRBYFLOAT rounds.
const (
	humanDecimals = 17
	humanScale    = 1e17
)

type class uint8

const (
	finite class = iota
	infinite
	notANumber
)

// Long is C's long double on amd64: the 80-bit float in which Redis computes INCRBYFLOAT. A float64 would print other
// digits for sums as plain as 0.1 + 0.2. The zero value is 0.
type Long struct {
	mant     uint64 // a finite value is mant × 2^exp
	exp      int32
	negative bool
	class    class
}

// IsFinite reports whether a is neither an infinity nor NaN.
func (a Long) IsFinite() bool { return a.class == finite }

// Add returns a + b, rounded to nearest with ties to even.
func (a Long) Add(b Long) Long {
	switch {
	case a.class == notANumber || b.class == notANumber,
		a.class == infinite && b.class == infinite && a.negative != b.negative:
		return Long{class: notANumber}
	case a.class == infinite:
		return a
	case b.class == infinite:
		return b
	}
	exp := min(a.exp, b.exp)
	sum := a.inUnits(exp)
	sum.Add(sum, b.inUnits(exp))
	negative := sum.Sign() < 0
	return nearest(negative, sum.Abs(sum), int(exp))
}

// inUnits returns a / 2^exp, which is whole because exp <= a.exp.
func (a Long) inUnits(exp int32) *big.Int {
	n := new(big.Int).SetUint64(a.mant)
	n.Lsh(n, uint(a.exp-exp))
	if a.negative {
		n.Neg(n)
	}
	return n
}

// nearest rounds n × 2^exp, which is not negative, to the format and gives it the sign. It overwrites n.
func nearest(negative bool, n *big.Int, exp int) Long {
	if drop := max(n.BitLen()-precision, minExp-exp); drop > 0 {
		shiftToEven(n, drop)
		exp += drop
	}
	if n.BitLen() > precision { // rounding carried, so n is a power of two
		n.Rsh(n, 1)
		exp++
	}
	switch {
	case n.Sign() == 0:
		return Long{}
	case n.BitLen()+exp > maxBits:
		return Long{class: infinite, negative: negative}
	}
	return Long{mant: n.Uint64(), exp: int32(exp), negative: negative}
}

// shiftToEven divides n, which is not negative, by 2^bits, rounding to nearest with ties to even.
func shiftToEven(n *big.Int, bits int) {
	half := n.Bit(bits-1) == 1
	pastHalf := half && n.TrailingZeroBits() < uint(bits-1)
	n.Rsh(n, uint(bits))
	if pastHalf || half && n.Bit(0) == 1 {
		n.Add(n, big.NewInt(1))
	}
}

// AppendHuman appends a as INCRBYFLOAT prints it: to 17 places, with no exponent, trailing zero or negative zero.
func (a Long) AppendHuman(dst []byte) []byte {
	switch {
	case a.class == notANumber:
		return append(dst, "nan"...)
	case a.class == infinite && a.negative:
		return append(dst, "-inf"...)
	case a.class == infinite:
		return append(dst, "inf"...)
	}
	n := new(big.Int).SetUint64(a.mant)
	n.Mul(n, big.NewInt(humanScale))
	if a.exp >= 0 {
		n.Lsh(n, uint(a.exp))
	} else {
		shiftToEven(n, int(-a.exp))
	}
	if a.negative && n.Sign() != 0 {
		dst = append(dst, '-')
	}
	digits := n.Append(nil, 10)
	if short := humanDecimals + 1 - len(digits); short > 0 {
		digits = append(bytes.Repeat([]byte{'0'}, short), digits...)
	}
	point := len(digits) - humanDecimals
	dst = append(dst, digits[:point]...)
	if fraction := bytes.TrimRight(digits[point:], "0"); len(fraction) > 0 {
		dst = append(append(dst, '.'), fraction...)
	}
	return dst
}
