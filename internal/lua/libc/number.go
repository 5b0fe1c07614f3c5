package libc

import (
	"bytes"
	"math"
	"math/bits"
	"strconv"
	"strings"
)

// Invalid is the result of an invalid operation. Its sign is set, so it prints as "-nan".
func Invalid() float64 { return math.Copysign(math.NaN(), -1) }

// ParseNumber reads all of s, but for white space around it, as Lua reads a number.
func ParseNumber(s string) (float64, bool) {
	f, n := Strtod(s)
	return f, n > 0 && At(s, skipSpace(s, n)) == 0
}

// Strtod reads the number at the start of s, and says how many bytes it took: 0 if there is none.
func Strtod(s string) (f float64, n int) {
	start, negative := skipSign(s)
	f, n = unsignedFloat(s[start:])
	if n == 0 {
		return 0, 0
	}
	if negative {
		f = math.Copysign(f, -1)
	}
	return f, start + n
}

func unsignedFloat(s string) (float64, int) {
	switch {
	case IsDigit(At(s, 0)):
	case HasPrefixFold(s, "infinity"):
		return math.Inf(1), len("infinity")
	case HasPrefixFold(s, "inf"):
		return math.Inf(1), len("inf")
	case HasPrefixFold(s, "nan"):
		end := len("nan(")
		for IsAlnum(At(s, end)) || At(s, end) == '_' {
			end++
		}
		if At(s, len("nan")) == '(' && At(s, end) == ')' {
			return quietNaN(), end + 1
		}
		return quietNaN(), len("nan")
	}
	// ParseFloat fails only out of range, and then its result is strtod's.
	if HasPrefixFold(s, "0x") {
		if digits := mantissaLength(s[2:], 16); digits > 0 {
			end := 2 + digits + exponentLength(s[2+digits:], 'p')
			text := s[:end]
			if end == 2+digits {
				text += "p0"
			}
			f, _ := strconv.ParseFloat(text, 64)
			return f, end
		}
	}
	end := mantissaLength(s, 10)
	if end == 0 {
		return 0, 0
	}
	end += exponentLength(s[end:], 'e')
	f, _ := strconv.ParseFloat(s[:end], 64)
	return f, end
}

func quietNaN() float64 { return math.Float64frombits(0x7ff8 << 48) }

func mantissaLength(s string, base int) int {
	end := skipDigits(s, 0, base)
	if At(s, end) != '.' {
		return end
	}
	if end = skipDigits(s, end+1, base); end == 1 {
		return 0
	}
	return end
}

func exponentLength(s string, marker byte) int {
	if At(s, 0)|0x20 != marker {
		return 0
	}
	start := 1
	if c := At(s, 1); c == '+' || c == '-' {
		start++
	}
	if end := skipDigits(s, start, 10); end > start {
		return end
	}
	return 0
}

// ParseUnsigned reads all of s, but for white space around it, as strtoul does.
func ParseUnsigned(s string, base int) (uint64, bool) {
	start, negative := skipSign(s)
	if base == 16 && HasPrefixFold(s[start:], "0x") {
		start += 2
	}
	end := skipDigits(s, start, base)
	if end == start || At(s, skipSpace(s, end)) != 0 {
		return 0, false
	}
	var n uint64
	for i := start; i < end; i++ {
		high, low := bits.Mul64(n, uint64(base))
		sum, carry := bits.Add64(low, uint64(Digit(s[i])), 0)
		if high|carry != 0 {
			return math.MaxUint64, true
		}
		n = sum
	}
	if negative {
		n = -n
	}
	return n, true
}

// HasPrefixFold reports whether s starts with an ASCII word, in either case.
func HasPrefixFold(s, word string) bool {
	return len(s) >= len(word) && strings.EqualFold(s[:len(word)], word)
}

func skipSpace(s string, i int) int {
	for IsSpace(At(s, i)) {
		i++
	}
	return i
}

func skipSign(s string) (next int, negative bool) {
	i := skipSpace(s, 0)
	if c := At(s, i); c == '+' || c == '-' {
		return i + 1, c == '-'
	}
	return i, false
}

func skipDigits(s string, i, base int) int {
	for Digit(At(s, i)) < base {
		i++
	}
	return i
}

// AppendFloat prints f as printf does for the verb 'e', 'f' or 'g'. The alternate form is that of the flag '#'.
func AppendFloat(dst []byte, f float64, verb byte, precision int, alternate bool) []byte {
	if math.Signbit(f) {
		dst, f = append(dst, '-'), math.Abs(f)
	}
	switch {
	case math.IsNaN(f):
		return append(dst, "nan"...)
	case math.IsInf(f, 0):
		return append(dst, "inf"...)
	case verb == 'g':
		precision = max(precision, 1)
	}
	if !alternate {
		return strconv.AppendFloat(dst, f, verb, precision, 64)
	}
	if verb == 'g' {
		verb, precision = 'e', precision-1
		_, text, _ := strings.Cut(strconv.FormatFloat(f, 'e', precision, 64), "e")
		if exponent, _ := strconv.Atoi(text); exponent >= -4 && exponent <= precision {
			verb, precision = 'f', precision-exponent
		}
	}
	text := strconv.AppendFloat(nil, f, verb, precision, 64)
	switch {
	case precision > 0:
	case verb == 'e':
		text = bytes.Replace(text, []byte("e"), []byte(".e"), 1)
	default:
		text = append(text, '.')
	}
	return append(dst, text...)
}
