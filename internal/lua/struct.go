package lua

import (
	"math"
	"strings"

	"github.com/godwitdb/godwit/internal/lua/libc"
)

// The struct library packs C's types as they are on amd64.
const (
	maxIntegerSize = 32
	maxAlignment   = 8
)

func (s *State) openStruct() {
	s.globals.SetString("struct", s.library(
		entry{"pack", structPack},
		entry{"unpack", structUnpack},
		entry{"size", structSize},
	))
}

// layout reads a format of the struct library, an option at a time.
type layout struct {
	s         *State
	format    string // what is left of it
	bigEndian bool
	alignment int

	option byte
	size   int
}

func (s *State) layoutArg() layout {
	return layout{s: s, format: libc.String(s.stringArg(1)), alignment: 1}
}

func (l *layout) next() bool {
	if l.format == "" {
		return false
	}
	l.s.step(1)
	switch l.option, l.format = l.format[0], l.format[1:]; l.option {
	case 'b', 'B', 'x':
		l.size = 1
	case 'h', 'H':
		l.size = 2
	case 'f':
		l.size = 4
	case 'l', 'L', 'T', 'd':
		l.size = 8
	case 'c':
		l.size = l.count(1)
	case 'i', 'I':
		if l.size = l.count(4); l.size > maxIntegerSize {
			l.s.Errorf("integral size %d is larger than limit of %d", l.size, maxIntegerSize)
		}
	default:
		l.size = 0
	}
	return true
}

func (l *layout) count(otherwise int) int {
	if !libc.IsDigit(libc.At(l.format, 0)) {
		return otherwise
	}
	var n int64
	for ; libc.IsDigit(libc.At(l.format, 0)); l.format = l.format[1:] {
		if n = n*10 + int64(libc.Digit(l.format[0])); n > math.MaxInt32 {
			l.s.Errorf("integral size overflow")
		}
	}
	return int(n)
}

// padding returns how many bytes align the option at an offset.
func (l *layout) padding(offset uint64) int {
	if l.size == 0 || l.option == 'c' {
		return 0
	}
	unit := uint64(min(l.size, l.alignment))
	return int((unit - offset&(unit-1)) & (unit - 1))
}

// control obeys an option that stands for no data.
func (l *layout) control() {
	switch l.option {
	case ' ':
	case '<', '>':
		l.bigEndian = l.option == '>'
	case '!':
		if l.alignment = l.count(maxAlignment); l.alignment == 0 || l.alignment != powerOfTwo(l.alignment) {
			l.s.Errorf("alignment %d is not a power of 2", l.alignment)
		}
	default:
		l.s.argError(1, "invalid format option '"+string([]byte{l.option})+"'")
	}
}

// shift returns how far the ith byte of a number is from the low end, in bits.
func (l *layout) shift(i int) int {
	if l.bigEndian {
		i = l.size - 1 - i
	}
	return 8 * i
}

func (l *layout) encode(f float64) uint64 {
	switch l.option {
	case 'f':
		return uint64(math.Float32bits(float32(f)))
	case 'd':
		return math.Float64bits(f)
	}
	return libc.Unsigned(f)
}

func (l *layout) decode(data string) float64 {
	var n uint64
	for i := range l.size {
		n |= uint64(data[i]) << l.shift(i)
	}
	switch {
	case l.option == 'f':
		return float64(math.Float32frombits(uint32(n)))
	case l.option == 'd':
		return math.Float64frombits(n)
	case libc.IsUpper(l.option):
		return float64(n)
	}
	if sign := ^uint64(0) << ((8*l.size - 1) & 63); n&sign != 0 {
		n |= sign
	}
	return float64(int64(n))
}

const numericOptions = "bBhHlLTiIfd"

func structPack(s *State) int {
	l, b, arg := s.layoutArg(), buffer{s: s}, 2
	s.Push(Nil) // Redis calls the first missing argument nil
	for l.next() {
		b.repeat(0, l.padding(uint64(len(b.bytes))))
		switch {
		case strings.IndexByte(numericOptions, l.option) >= 0:
			n := l.encode(s.numberArg(arg))
			arg++
			for i := range l.size {
				b.addBytes(byte(n >> l.shift(i)))
			}
		case l.option == 'x':
			b.addBytes(0)
		case l.option == 'c' || l.option == 's':
			text := s.stringArg(arg)
			arg++
			s.argCheck(len(text) >= l.size, arg, "string too short")
			if l.size > 0 {
				text = text[:l.size]
			}
			if b.add(text); l.option == 's' {
				b.addBytes(0)
			}
		default:
			l.control()
		}
	}
	return b.finish()
}

func structUnpack(s *State) int {
	l, data := s.layoutArg(), s.stringArg(2)
	at := uint64(s.optionalLong(3, 1))
	s.argCheck(at > 0, 3, "offset must be 1 or greater")
	at--
	// take passes some bytes, and returns the data from them on.
	take := func(size uint64) string {
		s.argCheck(size <= uint64(len(data)) && at <= uint64(len(data))-size, 2, "data string too short")
		at += size
		return data[at-size:]
	}
	args := s.NArgs()
	for l.next() {
		at += uint64(l.padding(at))
		rest := take(uint64(l.size))
		s.needRoom(2, "too many results")
		switch {
		case strings.IndexByte(numericOptions, l.option) >= 0:
			s.number(l.decode(rest))
		case l.option == 'x':
		case l.option == 'c' && l.size > 0:
			s.Push(s.substring(rest[:l.size]))
		case l.option == 'c':
			size, ok := ToNumber(s.l.Get(-1))
			if !ok || s.NArgs() == args {
				s.Errorf("format 'c0' needs a previous size")
			}
			s.pop()
			s.Push(s.substring(take(libc.Unsigned(size))[:libc.Unsigned(size)]))
		case l.option == 's':
			text, _, found := strings.Cut(rest, "\x00")
			if !found {
				s.Errorf("unfinished string in data")
			}
			take(uint64(len(text)) + 1)
			s.Push(s.substring(text))
		default:
			l.control()
		}
	}
	s.number(float64(int64(at + 1)))
	return s.NArgs() - args
}

func structSize(s *State) int {
	var size uint64
	for l := s.layoutArg(); l.next(); size += uint64(l.size) {
		size += uint64(l.padding(size))
		s.argCheck(l.option != 's', 1, "option 's' has no fixed size")
		s.argCheck(l.option != 'c' || l.size > 0, 1, "option 'c0' has no fixed size")
		if !libc.IsAlnum(l.option) {
			l.control()
		}
	}
	return s.number(float64(size))
}
