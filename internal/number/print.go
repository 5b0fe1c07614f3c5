package number

import (
	"math"
	"math/big"
	"math/bits"
	"strconv"
	"sync"
)

// AppendFloat prints a double as Redis prints a score. The text reads back as f, but it is not always what strconv gives:
// Redis uses Grisu2 (Loitsch, "Printing Floating-Point Numbers Quickly and Accurately with Integers", 2010), which now
// and then ends on another digit or takes more of them.
func AppendFloat(dst []byte, f float64) []byte { return appendFloat(dst, f, 1<<62) }

// AppendHashedFloat prints a double as DEBUG DIGEST does, where a round whole number takes an exponent too.
func AppendHashedFloat(dst []byte, f float64) []byte { return appendFloat(dst, f, 0) }

func appendFloat(dst []byte, f, maxWhole float64) []byte {
	if math.IsNaN(f) {
		return append(dst, "nan"...)
	}
	if math.Signbit(f) {
		dst, f = append(dst, '-'), -f
	}
	switch {
	case math.IsInf(f, 0):
		return append(dst, "inf"...)
	case f <= maxWhole && f == math.Trunc(f):
		return strconv.AppendInt(dst, int64(f), 10)
	}
	significand, scale := grisu2(f)
	return appendScaled(dst, strconv.AppendUint(make([]byte, 0, 20), significand, 10), scale)
}

// appendScaled lays out digits × 10^scale.
func appendScaled(dst, digits []byte, scale int) []byte {
	const zeros = "0000000"
	point := len(digits) + scale
	exponent := point - 1
	switch {
	case 0 <= scale && scale <= len(zeros):
		return append(append(dst, digits...), zeros[:scale]...)
	case scale > 0 || scale <= -7 && (exponent <= -4 || exponent >= 4):
		if dst = append(dst, digits[0]); len(digits) > 1 {
			dst = append(append(dst, '.'), digits[1:]...)
		}
		if dst = append(dst, 'e'); exponent >= 0 {
			dst = append(dst, '+')
		}
		return strconv.AppendInt(dst, int64(exponent), 10)
	case point > 0:
		return append(append(append(dst, digits[:point]...), '.'), digits[point:]...)
	}
	return append(append(append(dst, "0."...), zeros[:-point]...), digits...)
}

// grisu2 returns significand × 10^scale for a finite f above zero.
func grisu2(f float64) (significand uint64, scale int) {
	const hidden = 1 << 52
	mantissa, exp := math.Float64bits(f)%hidden, int(math.Float64bits(f)/hidden)
	if exp > 0 {
		mantissa += hidden
	}
	// All that lies within half a step of f reads back as f. Below a power of two the step is half as long.
	shift := bits.LeadingZeros64(mantissa)
	value, above := mantissa<<shift, uint64(1)<<(shift-1)
	below := above
	if mantissa == hidden {
		below /= 2
	}
	exp = max(exp, 1) - 1075 - shift

	// Scaled by a power of ten, the numbers are fixed-point. The ends move inwards by the error of that.
	power := powerFor(exp)
	high, low := power.times(value+above)-1, power.times(value-below)+1
	width, excess, point := high-low, high-power.times(value), uint(-(exp + power.exp + 64))
	one := uint64(1) << point

	// Take the fewest leading digits of high that are not below low. rest is what they leave of it, in units of which
	// step is one of the last digit.
	significand, scale = high>>point, -power.decimal
	rest, step := high%one, one
	if rest <= width {
		for significand >= 10 && significand%10*step <= width-rest {
			significand, rest, step, scale = significand/10, rest+significand%10*step, step*10, scale+1
		}
	} else {
		for rest >= width {
			significand, rest = significand*10+rest*10>>point, rest*10&(one-1)
			width, excess, scale = width*10, excess*10, scale-1
		}
	}
	// Then step down for as long as that comes closer to f.
	for rest < excess && width-rest >= step && (rest+step < excess || excess-rest > rest+step-excess) {
		significand, rest = significand-1, rest+step
	}
	return significand, scale
}

// powerOfTen is 10^decimal, rounded to mantissa × 2^exp.
type powerOfTen struct {
	mantissa     uint64
	exp, decimal int
}

// times returns the high half of a product, rounded.
func (p powerOfTen) times(n uint64) uint64 {
	high, low := bits.Mul64(n, p.mantissa)
	return high + low>>63
}

const lowestPower, powerStep, powerCount = -348, 8, 87

var powersOfTen = sync.OnceValue(func() *[powerCount]powerOfTen {
	var powers [powerCount]powerOfTen
	for i := range powers {
		p := &powers[i]
		p.decimal = lowestPower + i*powerStep
		exact, _ := new(big.Rat).SetString("1e" + strconv.Itoa(p.decimal))
		rounded := new(big.Float).SetPrec(64).SetRat(exact)
		p.exp = rounded.MantExp(nil) - 64
		p.mantissa, _ = rounded.SetMantExp(rounded, -p.exp).Uint64()
	}
	return &powers
})

// powerFor returns a power that leaves 32 to 60 bits after the point of a number with a binary exponent. Where two would
// do, the first guess decides, so it is the one that Redis makes.
func powerFor(exp int) powerOfTen {
	powers := powersOfTen()
	i := (int(float64(-exp-powerCount)*(math.Ln2/math.Ln10)) - lowestPower) / powerStep
	for exp+powers[i].exp+64 < -60 {
		i++
	}
	for exp+powers[i].exp+64 > -32 {
		i--
	}
	return powers[i]
}
