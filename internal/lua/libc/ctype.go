// Package libc does what Lua 5.1 leaves to the C library, where Go's own library answers differently: reading and
// printing numbers, casts, character classes, and powers and logarithms. It follows glibc on amd64 in the C locale,
// on every platform.
package libc

import (
	"math"
	"strings"
)

// IsDigit is isdigit.
func IsDigit(c byte) bool { return c-'0' < 10 }

// IsLower is islower.
func IsLower(c byte) bool { return c-'a' < 26 }

// IsUpper is isupper.
func IsUpper(c byte) bool { return c-'A' < 26 }

// IsAlpha is isalpha.
func IsAlpha(c byte) bool { return IsLower(c | 0x20) }

// IsAlnum is isalnum.
func IsAlnum(c byte) bool { return IsAlpha(c) || IsDigit(c) }

// IsSpace is isspace.
func IsSpace(c byte) bool { return c == ' ' || c-'\t' < 5 }

// IsControl is iscntrl.
func IsControl(c byte) bool { return c < ' ' || c == 0x7f }

// IsPunct is ispunct.
func IsPunct(c byte) bool { return c > ' ' && c < 0x7f && !IsAlnum(c) }

// Digit returns the value of c as a digit in bases up to 36, or 36 if it is none.
func Digit(c byte) int {
	switch {
	case IsDigit(c):
		return int(c - '0')
	case IsAlpha(c):
		return int(c|0x20-'a') + 10
	}
	return 36
}

// At returns s[i], or the zero that would end s in C.
func At(s string, i int) byte {
	if i < len(s) {
		return s[i]
	}
	return 0
}

// String returns as much of s as C sees: all before the first zero byte.
func String(s string) string {
	s, _, _ = strings.Cut(s, "\x00")
	return s
}

// Long casts f to a long. What does not fit becomes the least value.
func Long(f float64) int64 {
	if f >= -(1<<63) && f < 1<<63 {
		return int64(f)
	}
	return math.MinInt64
}

// Int casts f to an int. What does not fit becomes the least value.
func Int(f float64) int32 {
	if f >= math.MinInt32 && f < math.MaxInt32+1 {
		return int32(f)
	}
	return math.MinInt32
}

// Unsigned casts f to an unsigned long.
func Unsigned(f float64) uint64 {
	if f >= 1<<63 {
		return uint64(Long(f-(1<<63))) ^ 1<<63
	}
	return uint64(Long(f))
}
