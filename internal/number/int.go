// Package number reads and prints numbers exactly as Redis does, since clients see every digit and every refusal.
package number

import "math"

// maxIntDigits is the length of the largest int64. No number of that many digits overflows a uint64.
const maxIntDigits = 19

// ParseInt reads a 64-bit integer in its one canonical spelling: no plus sign, leading zero, space or "-0".
func ParseInt(b []byte) (int64, bool) {
	if len(b) == 1 && b[0] == '0' {
		return 0, true
	}
	negative := len(b) > 0 && b[0] == '-'
	if negative {
		b = b[1:]
	}
	if len(b) == 0 || len(b) > maxIntDigits || b[0] == '0' {
		return 0, false
	}
	var n uint64
	for _, c := range b {
		digit := c - '0'
		if digit > 9 {
			return 0, false
		}
		n = n*10 + uint64(digit)
	}
	switch {
	case negative && n <= -math.MinInt64:
		return int64(-n), true
	case !negative && n <= math.MaxInt64:
		return int64(n), true
	}
	return 0, false
}
