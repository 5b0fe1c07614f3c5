package geo

import "math"

// wide is a number of about 106 bits: the sum of a float and a far smaller one.
type wide struct{ high, low float64 }

func exactSum(a, b float64) wide {
	sum := a + b
	part := sum - a
	return wide{sum, (a - (sum - part)) + (b - part)}
}

func (a wide) plus(b wide) wide {
	sum := exactSum(a.high, b.high)
	return exactSum(sum.high, sum.low+a.low+b.low)
}

func (a wide) times(b wide) wide {
	product := float64(a.high * b.high)
	return exactSum(product, math.FMA(a.high, b.high, -product)+a.high*b.low+a.low*b.high)
}

func (a wide) over(b float64) wide {
	quotient := a.high / b
	return exactSum(quotient, (math.FMA(-quotient, b, a.high)+a.low)/b)
}

// taylor sums the series of the sine, whose first power of x is 1, or of the cosine, whose first is 0. x is within ±π.
func taylor(x float64, power int) wide {
	term, factor := wide{high: 1}, wide{high: x}.times(wide{high: -x})
	if power == 1 {
		term.high = x
	}
	sum := term
	for least := math.Abs(term.high) * 0x1p-110; math.Abs(term.high) > least; power += 2 {
		term = term.times(factor).over(float64((power + 1) * (power + 2)))
		sum = sum.plus(term)
	}
	return sum
}

func exactSin(x float64) float64 { return taylor(x, 1).high }
func exactCos(x float64) float64 { return taylor(x, 0).high }

// exactAsin improves on math.Asin by Newton's method. x is from 0 to 1.
func exactAsin(x float64) float64 {
	angle := math.Asin(x)
	for step := 0; step < 2 && x < 1; step++ {
		angle -= taylor(angle, 1).plus(wide{high: -x}).high / math.Cos(angle)
	}
	return angle
}
