package lua

import (
	"math"

	"github.com/godwitdb/godwit/internal/lua/libc"
)

func (s *State) openMath() {
	const radiansPerDegree = math.Pi / 180
	// Go's own arcsine and arccosine lose digits near 1.
	other := func(x float64) float64 { return math.Sqrt((1 - x) * (1 + x)) }
	lib := s.library(
		unary("abs", math.Abs),
		inverse("acos", func(x float64) float64 { return math.Atan2(other(x), x) }),
		inverse("asin", func(x float64) float64 { return math.Atan2(x, other(x)) }),
		binary("atan2", keepNaN2(math.Atan2)),
		unary("atan", keepNaN(math.Atan)),
		unary("ceil", math.Ceil),
		unary("cosh", keepNaN(math.Cosh)),
		unary("cos", keepNaN(math.Cos)),
		unary("deg", func(x float64) float64 { return x / radiansPerDegree }),
		unary("exp", keepNaN(libc.Exp)),
		unary("floor", math.Floor),
		binary("fmod", keepNaN2(math.Mod)),
		entry{"frexp", mathFrexp},
		entry{"ldexp", func(s *State) int { n := s.intArg(2); return s.number(math.Ldexp(s.numberArg(1), n)) }},
		unary("log10", libc.Log10),
		unary("log", libc.Log),
		extreme("max", func(x, best float64) bool { return x > best }),
		extreme("min", func(x, best float64) bool { return x < best }),
		entry{"modf", mathModf},
		binary("pow", libc.Pow),
		unary("rad", func(x float64) float64 { return x * radiansPerDegree }),
		entry{"random", mathRandom},
		entry{"randomseed", func(s *State) int { s.Seed(int32(s.intArg(1))); return 0 }},
		unary("sinh", keepNaN(math.Sinh)),
		unary("sin", keepNaN(math.Sin)),
		unary("sqrt", keepNaN(math.Sqrt)),
		unary("tanh", keepNaN(math.Tanh)),
		unary("tan", keepNaN(math.Tan)),
	)
	lib.SetString("pi", Number(math.Pi))
	lib.SetString("huge", Number(math.Inf(1)))
	lib.SetString("mod", lib.GetString("fmod"))
	s.globals.SetString("math", lib)
}

func unary(name string, fn func(float64) float64) entry {
	return entry{name, func(s *State) int { return s.number(fn(s.numberArg(1))) }}
}

// binary checks the second argument first, as Redis's build of Lua does.
func binary(name string, fn func(x, y float64) float64) entry {
	return entry{name, func(s *State) int {
		y := s.numberArg(2)
		return s.number(fn(s.numberArg(1), y))
	}}
}

func inverse(name string, fn func(float64) float64) entry {
	return unary(name, func(x float64) float64 {
		if math.Abs(x) > 1 {
			return math.NaN()
		}
		return likeC(fn(x), x, x)
	})
}

// likeC gives a NaN the sign that it has in C, which shows when it is printed.
func likeC(result, x, y float64) float64 {
	switch {
	case math.IsNaN(x):
		return x
	case math.IsNaN(y):
		return y
	case math.IsNaN(result):
		return libc.Invalid()
	}
	return result
}

func keepNaN(fn func(float64) float64) func(float64) float64 {
	return func(x float64) float64 { return likeC(fn(x), x, x) }
}

func keepNaN2(fn func(x, y float64) float64) func(x, y float64) float64 {
	return func(x, y float64) float64 { return likeC(fn(x, y), x, y) }
}

func extreme(name string, beats func(x, best float64) bool) entry {
	return entry{name, func(s *State) int {
		best := s.numberArg(1)
		for i := 2; i <= s.NArgs(); i++ {
			if x := s.numberArg(i); beats(x, best) {
				best = x
			}
		}
		return s.number(best)
	}}
}

func mathFrexp(s *State) int {
	fraction, exponent := math.Frexp(s.numberArg(1))
	return s.results(Number(fraction), integer(exponent))
}

func mathModf(s *State) int {
	x := s.numberArg(1)
	whole, fraction := math.Trunc(x), 0.0
	if !math.IsInf(x, 0) {
		fraction = x - whole
	}
	return s.results(Number(whole), Number(math.Copysign(fraction, x)))
}

// rand48 is the state of POSIX's lrand48, which Redis uses on every platform.
type rand48 uint64

const unseeded rand48 = 0x1234abcd330e

func (r *rand48) next() int32 {
	*r = (*r*0x5deece66d + 0xb) & (1<<48 - 1)
	return int32(*r >> 17)
}

// Seed is math.randomseed.
func (s *State) Seed(seed int32) { s.random = rand48(uint32(seed))<<16 | 0x330e }

func mathRandom(s *State) int {
	fraction := float64(s.random.next()%math.MaxInt32) / math.MaxInt32
	low, last := 1, s.NArgs()
	switch last {
	case 0:
		return s.number(fraction)
	case 1:
	case 2:
		low = s.intArg(1)
	default:
		s.Errorf("wrong number of arguments")
	}
	high := s.intArg(last)
	s.argCheck(low <= high, last, "interval is empty")
	return s.number(math.Floor(fraction*float64(int32(high-low+1))) + float64(low))
}
