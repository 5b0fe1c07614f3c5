package lua

import (
	"fmt"
	"math"
	"math/bits"
)

// openBit adds LuaBitOp 1.0.2, whose results are signed 32-bit numbers.
func (s *State) openBit() {
	s.globals.SetString("bit", s.library(
		bitUnary("tobit", func(x uint32) uint32 { return x }),
		bitUnary("bnot", func(x uint32) uint32 { return ^x }),
		bitFold("band", func(x, y uint32) uint32 { return x & y }),
		bitFold("bor", func(x, y uint32) uint32 { return x | y }),
		bitFold("bxor", func(x, y uint32) uint32 { return x ^ y }),
		bitShift("lshift", func(x uint32, n int) uint32 { return x << n }),
		bitShift("rshift", func(x uint32, n int) uint32 { return x >> n }),
		bitShift("arshift", func(x uint32, n int) uint32 { return uint32(int32(x) >> n) }),
		bitShift("rol", bits.RotateLeft32),
		bitShift("ror", func(x uint32, n int) uint32 { return bits.RotateLeft32(x, -n) }),
		bitUnary("bswap", bits.ReverseBytes32),
		entry{"tohex", bitToHex},
	))
}

// bitsArg rounds to the nearest integer, and wraps: the sum has that integer in the low bits of its mantissa.
func (s *State) bitsArg(i int) uint32 {
	return uint32(math.Float64bits(s.numberArg(i) + (1<<52 + 1<<51)))
}

func (s *State) bitsResult(x uint32) int { return s.result(integer(int(int32(x)))) }

func bitUnary(name string, fn func(uint32) uint32) entry {
	return entry{name, func(s *State) int { return s.bitsResult(fn(s.bitsArg(1))) }}
}

func bitFold(name string, fn func(x, y uint32) uint32) entry {
	return entry{name, func(s *State) int {
		x := s.bitsArg(1)
		for i := s.NArgs(); i > 1; i-- {
			x = fn(x, s.bitsArg(i))
		}
		return s.bitsResult(x)
	}}
}

func bitShift(name string, fn func(x uint32, n int) uint32) entry {
	return entry{name, func(s *State) int { return s.bitsResult(fn(s.bitsArg(1), int(s.bitsArg(2)&31))) }}
}

func bitToHex(s *State) int {
	const most = 8
	x, digits, format := s.bitsArg(1), int64(most), "%08x"
	if s.NArgs() > 1 {
		if digits = int64(int32(s.bitsArg(2))); digits < 0 {
			digits, format = -digits, "%08X"
		}
	}
	return s.result(s.newText(fmt.Sprintf(format, x)[most-min(digits, most):]))
}
