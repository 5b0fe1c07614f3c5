package number

import (
	"bytes"
	"math/big"
)

const (
	// maxLongText is the longest float that Redis reads.
	maxLongText = 5*1024 - 1
	// exponentCap is where an exponent stops growing. No run of maxLongText digits brings it back into range.
	exponentCap = 1 << 20
	// The format's values lie between 10^minDecimal and 10^maxDecimal, with room for rounding.
	minDecimal = -4952
	maxDecimal = 4933
)

// ParseLong reads a decimal or hexadecimal float, or an infinity, with C's strtold syntax. As Redis does, it refuses
// spaces, NaN, text of 5 KiB or more, and numbers that overflow or that underflow to zero.
func ParseLong(b []byte) (Long, bool) {
	parts, ok := splitFloat(b)
	if !ok || len(b) > maxLongText {
		return Long{}, false
	}
	negative, base, fraction, exp := parts.negative, parts.base, parts.fraction, parts.exp
	if parts.infinite {
		return Long{class: infinite, negative: negative}, true
	}
	digits := bytes.TrimLeft(append(bytes.Clone(parts.whole), fraction...), "0")
	if len(digits) == 0 {
		return Long{}, true
	}
	n, _ := new(big.Int).SetString(string(digits), base)
	var value Long
	if base == 16 {
		value = nearest(negative, n, exp-4*len(fraction))
	} else {
		exp -= len(fraction)
		if size := len(digits) + exp; size < minDecimal || size > maxDecimal {
			return Long{}, false // checked first, so that 1e999999 costs nothing
		}
		value = nearestDecimal(negative, n, exp)
	}
	if !value.IsFinite() || value.mant == 0 {
		return Long{}, false
	}
	return value, true
}

// floatParts is the text of a float, taken apart. exp is a power of 10, or of 2 if the base is 16.
type floatParts struct {
	negative, infinite bool
	base, exp          int
	whole, fraction    []byte
}

// splitFloat checks that all of b is a number or an infinity in C's syntax.
func splitFloat(b []byte) (parts floatParts, ok bool) {
	parts.negative, b = cutSign(b)
	if equalASCII(b, "inf") || equalASCII(b, "infinity") {
		parts.infinite = true
		return parts, true
	}
	parts.base = 10
	marker := byte('e')
	if len(b) > 2 && b[0] == '0' && lower(b[1]) == 'x' {
		parts.base, marker, b = 16, 'p', b[2:]
	}
	parts.whole, b = cutDigits(b, parts.base)
	if len(b) > 0 && b[0] == '.' {
		parts.fraction, b = cutDigits(b[1:], parts.base)
	}
	parts.exp, ok = parseExponent(b, marker)
	return parts, ok && len(parts.whole)+len(parts.fraction) > 0
}

// nearestDecimal rounds n × 10^exp to the format. It overwrites n.
func nearestDecimal(negative bool, n *big.Int, exp int) Long {
	fives := new(big.Int).Exp(big.NewInt(5), big.NewInt(int64(max(exp, -exp))), nil)
	if exp >= 0 {
		return nearest(negative, n.Mul(n, fives), exp)
	}
	// The quotient gets at least two bits more than are kept, so its lowest can stand for the remainder: that is all
	// it takes to tell a tie from a near tie.
	shift := max(0, precision+2+fives.BitLen()-n.BitLen())
	_, remainder := n.QuoRem(n.Lsh(n, uint(shift)), fives, new(big.Int))
	if remainder.Sign() != 0 {
		n.SetBit(n, 0, 1)
	}
	return nearest(negative, n, exp-shift)
}

// parseExponent reads all that follows the digits: nothing, or the marker and a signed decimal number.
func parseExponent(b []byte, marker byte) (int, bool) {
	if len(b) == 0 {
		return 0, true
	}
	negative, unsigned := cutSign(b[1:])
	digits, rest := cutDigits(unsigned, 10)
	if lower(b[0]) != marker || len(digits) == 0 || len(rest) > 0 {
		return 0, false
	}
	exp := 0
	for _, c := range digits {
		exp = min(exp*10+int(c-'0'), exponentCap)
	}
	if negative {
		exp = -exp
	}
	return exp, true
}

func cutSign(b []byte) (negative bool, rest []byte) {
	if len(b) > 0 && (b[0] == '-' || b[0] == '+') {
		return b[0] == '-', b[1:]
	}
	return false, b
}

func cutDigits(b []byte, base int) (digits, rest []byte) {
	for i, c := range b {
		isDigit := '0' <= c && c <= '9' || base == 16 && 'a' <= lower(c) && lower(c) <= 'f'
		if !isDigit {
			return b[:i], b[i:]
		}
	}
	return b, nil
}

// equalASCII ignores case. Equal lengths rule out the non-ASCII letters that fold to ASCII ones.
func equalASCII(b []byte, word string) bool {
	return len(b) == len(word) && bytes.EqualFold(b, []byte(word))
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
