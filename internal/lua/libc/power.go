package libc

import "math"

// Go's powers and logarithms can be several places off in the last digit, which shows as soon as a script rounds:
// its logarithm of 1000 is below 3. These compute with twice the precision and round once.

// wide is the number hi + lo, where lo is too small to change hi.
type wide struct{ hi, lo float64 }

var (
	ln2    = wide{0.6931471805599453, 2.3190468138462996e-17}
	log10e = wide{0.4342944819032518, 1.098319650216765e-17}
)

func exactSum(a, b float64) wide {
	sum := a + b
	part := sum - a
	return wide{sum, (a - (sum - part)) + (b - part)}
}

func (a wide) plus(b wide) wide {
	high, low := exactSum(a.hi, b.hi), exactSum(a.lo, b.lo)
	high = exactSum(high.hi, high.lo+low.hi)
	return exactSum(high.hi, high.lo+low.lo)
}

// times converts its product so that no compiler fuses it with a sum, and every platform rounds alike.
func (a wide) times(b wide) wide {
	product := float64(a.hi * b.hi)
	return exactSum(product, math.FMA(a.hi, b.lo, math.FMA(a.lo, b.hi, math.FMA(a.hi, b.hi, -product))))
}

func (a wide) over(n float64) wide {
	quotient := a.hi / n
	return exactSum(quotient, (math.FMA(-quotient, n, a.hi)+a.lo)/n)
}

// expm1 returns e^x - 1 for x of at most about ln(2)/2.
func expm1(x wide) wide {
	const halvings, terms = 5, 12
	x = x.over(1 << halvings)
	var sum wide
	for n := terms; n > 0; n-- {
		sum = sum.plus(wide{hi: 1}).times(x).over(float64(n))
	}
	for range halvings {
		sum = sum.times(sum.plus(wide{hi: 2}))
	}
	return sum
}

func exp(x wide) float64 {
	twos := math.Round(x.hi / ln2.hi)
	rest := x.plus(ln2.times(wide{hi: -twos}))
	return math.Ldexp(expm1(rest).plus(wide{hi: 1}).hi, int(twos))
}

// log improves Go's logarithm by one step of Newton's method. x is positive and finite.
func log(x float64) wide {
	m, twos := math.Frexp(x)
	if m < math.Sqrt2/2 {
		m, twos = m*2, twos-1
	}
	guess := math.Log(m)
	step := expm1(wide{hi: -guess}).times(wide{hi: m}).plus(wide{hi: m - 1})
	return step.plus(wide{hi: guess}).plus(ln2.times(wide{hi: float64(twos)}))
}

// beyondExp is an exponent of e past which every result is 0 or infinite.
const beyondExp = 750

// Exp is exp.
func Exp(x float64) float64 {
	if math.Abs(x) < beyondExp {
		return exp(wide{hi: x})
	}
	return math.Exp(x)
}

// Log is log.
func Log(x float64) float64 {
	switch {
	case x < 0:
		return Invalid()
	case x == 0:
		return math.Inf(-1)
	case x <= math.MaxFloat64:
		return log(x).hi
	}
	return x
}

// Log10 is log10.
func Log10(x float64) float64 {
	switch {
	case x < 0:
		return quietNaN()
	case x > 0 && x <= math.MaxFloat64:
		return log(x).times(log10e).hi
	}
	return Log(x)
}

// Pow is pow.
func Pow(x, y float64) float64 {
	whole := y == math.Trunc(y)
	odd := whole && math.Abs(y) < 1<<53 && int64(y)&1 == 1
	switch {
	case x == 1 || y == 0:
		return 1
	case math.IsNaN(x) && odd:
		return math.Abs(x)
	case math.IsNaN(x):
		return x
	case math.IsNaN(y):
		return y
	case x == 0 || math.IsInf(x, 0) || math.IsInf(y, 0):
		return math.Pow(x, y)
	case x < 0 && !whole:
		return Invalid()
	case x < 0 && odd:
		return -Pow(-x, y)
	case x < 0:
		return Pow(-x, y)
	case whole && y > 0 && y < 64 && x > 0x1p-14 && x < 0x1p15:
		// The common case, by squaring, which is quicker.
		result, square := wide{hi: 1}, wide{hi: x}
		for n := int(y); n > 0; n, square = n>>1, square.times(square) {
			if n&1 == 1 {
				result = result.times(square)
			}
		}
		return result.hi
	}
	logarithm := log(x)
	if rough := logarithm.hi * y; math.Abs(rough) >= beyondExp {
		return math.Exp(rough)
	}
	return exp(logarithm.times(wide{hi: y}))
}

// Mod is Lua's operator %.
func Mod(a, b float64) float64 { return a - float64(math.Floor(a/b)*b) }
