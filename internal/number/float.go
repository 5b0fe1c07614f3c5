package number

import (
	"bytes"
	"math"
	"strconv"
)

// ParseFloat reads a double as Redis reads a score: all of b, in the syntax of C's strtod. It refuses spaces, NaN, and
// numbers that overflow or that underflow to zero.
func ParseFloat(b []byte) (float64, bool) {
	f, inRange, ok := parseDouble(b)
	return f, ok && inRange
}

// ParseBound reads a double as Redis reads the end of a range of scores, which is laxer. The text stops at a zero byte
// and may start with white space, no text at all is 0, and a number out of range is an infinity or 0.
func ParseBound(b []byte) (float64, bool) {
	if b, _, _ = bytes.Cut(b, []byte{0}); len(b) == 0 {
		return 0, true
	}
	f, _, ok := parseDouble(bytes.TrimLeft(b, " \t\n\v\f\r"))
	return f, ok
}

func parseDouble(b []byte) (f float64, inRange, ok bool) {
	if n, whole := ParseInt(b); whole {
		return float64(n), true, true
	}
	parts, ok := splitFloat(b)
	if !ok {
		return 0, false, false
	}
	if parts.base == 16 && !bytes.ContainsAny(b, "pP") {
		b = append(bytes.Clone(b), "p0"...) // Go insists on the exponent
	}
	// The syntax is sound, so the only error left is overflow, which gives an infinity.
	f, _ = strconv.ParseFloat(string(b), 64)
	if f == 0 {
		return f, len(bytes.Trim(parts.whole, "0"))+len(bytes.Trim(parts.fraction, "0")) == 0, true
	}
	return f, parts.infinite || !math.IsInf(f, 0), true
}
