package lua

import (
	"math"
	"strconv"
	"strings"

	"github.com/godwitdb/godwit/internal/lua/libc"
)

const formatFlags = "-+ #0"

// directive is one conversion of string.format, which follows C's printf.
type directive struct {
	flags     string
	width     int
	precision int // -1 if there is none
	verb      byte
}

func (d directive) has(flag byte) bool { return strings.IndexByte(d.flags, flag) >= 0 }

func stringFormat(s *State) int {
	format, b := s.stringArg(1), buffer{s: s}
	for arg := 1; ; s.step(1) {
		plain, rest, found := strings.Cut(format, "%")
		if b.add(plain); !found {
			return b.finish()
		}
		if format, found = strings.CutPrefix(rest, "%"); found {
			b.addBytes('%')
			continue
		}
		arg++
		s.argCheck(arg <= s.NArgs(), arg, "no value")
		var d directive
		d, format = s.readDirective(rest)
		s.convert(&b, d, arg)
	}
}

func (s *State) readDirective(format string) (d directive, rest string) {
	rest = strings.TrimLeft(format, formatFlags)
	if d.flags = format[:len(format)-len(rest)]; len(d.flags) > len(formatFlags) {
		s.Errorf("invalid format (repeated flags)")
	}
	twoDigits := func() (n int) {
		for i := 0; i < 2 && libc.IsDigit(libc.At(rest, 0)); i++ {
			n, rest = n*10+libc.Digit(rest[0]), rest[1:]
		}
		return n
	}
	d.width, d.precision = twoDigits(), -1
	if libc.At(rest, 0) == '.' {
		rest = rest[1:]
		d.precision = twoDigits()
	}
	if d.verb = libc.At(rest, 0); libc.IsDigit(d.verb) {
		s.Errorf("invalid format (width or precision too long)")
	}
	return d, rest[min(1, len(rest)):]
}

func (s *State) convert(b *buffer, d directive, arg int) {
	switch d.verb {
	case 'c':
		start := len(b.bytes)
		c := byte(libc.Int(s.numberArg(arg)))
		d.pad(b, "", string([]byte{c}), false)
		if c == 0 { // Lua takes the result for a C string
			b.bytes = b.bytes[:start+len(libc.String(string(b.bytes[start:])))]
		}
	case 'd', 'i':
		n := s.longArg(arg)
		magnitude := uint64(n)
		if n < 0 {
			magnitude = -magnitude
		}
		d.integer(b, d.sign(n < 0), magnitude, 10)
	case 'u':
		d.integer(b, "", libc.Unsigned(s.numberArg(arg)), 10)
	case 'o':
		d.integer(b, "", libc.Unsigned(s.numberArg(arg)), 8)
	case 'x', 'X':
		n, prefix := libc.Unsigned(s.numberArg(arg)), ""
		if d.has('#') && n != 0 {
			prefix = "0" + string(d.verb)
		}
		d.integer(b, prefix, n, 16)
	case 'e', 'E', 'f', 'g', 'G':
		d.float(b, s.numberArg(arg))
	case 'q':
		quote(b, s.stringArg(arg))
	case 's':
		const verbatim = 100 // from this length on Lua does not use printf, so zero bytes survive
		text := s.stringArg(arg)
		if d.precision >= 0 {
			text = text[:min(len(text), d.precision)]
		}
		if len(text) < verbatim {
			text = libc.String(text)
		}
		d.pad(b, "", text, false)
	default:
		s.Errorf("invalid option '%%%s' to 'format'", libc.String(string([]byte{d.verb})))
	}
}

func (d directive) sign(negative bool) string {
	switch {
	case negative:
		return "-"
	case d.has('+'):
		return "+"
	case d.has(' '):
		return " "
	}
	return ""
}

func (d directive) integer(b *buffer, prefix string, n uint64, base int) {
	digits := strconv.FormatUint(n, base)
	if n == 0 && d.precision == 0 {
		digits = ""
	}
	if d.verb == 'X' {
		digits = strings.ToUpper(digits)
	}
	digits = strings.Repeat("0", max(d.precision-len(digits), 0)) + digits
	if base == 8 && d.has('#') && !strings.HasPrefix(digits, "0") {
		digits = "0" + digits
	}
	d.pad(b, prefix, digits, d.precision < 0)
}

func (d directive) float(b *buffer, f float64) {
	if d.precision < 0 {
		d.precision = 6
	}
	var room [32]byte
	digits := string(libc.AppendFloat(room[:0], math.Abs(f), d.verb|0x20, d.precision, d.has('#')))
	if libc.IsUpper(d.verb) {
		digits = strings.ToUpper(digits)
	}
	d.pad(b, d.sign(math.Signbit(f)), digits, libc.IsDigit(digits[0]))
}

// pad fills the width: with zeros after the prefix if those are allowed and asked for, or else with spaces.
func (d directive) pad(b *buffer, prefix, body string, zeros bool) {
	var before, within, after int
	switch gap := max(d.width-len(prefix)-len(body), 0); {
	case d.has('-'):
		after = gap
	case zeros && d.has('0'):
		within = gap
	default:
		before = gap
	}
	b.repeat(' ', before)
	b.add(prefix)
	b.repeat('0', within)
	b.add(body)
	b.repeat(' ', after)
}

func quote(b *buffer, text string) {
	b.addBytes('"')
	for i := range len(text) {
		switch c := text[i]; c {
		case '"', '\\', '\n':
			b.addBytes('\\', c)
		case '\r':
			b.add(`\r`)
		case 0:
			b.add(`\000`)
		default:
			b.addBytes(c)
		}
		b.s.step(1)
	}
	b.addBytes('"')
}
