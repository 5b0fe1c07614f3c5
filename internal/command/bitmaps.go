package command

import (
	"bytes"
	"crypto/subtle"
	"encoding/binary"
	"math/bits"

	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/store"
)

func bitmapCommands() family {
	const (
		field   = " encoding offset:integer"
		changes = keyRW | keyAccess | keyUpdate
	)
	reads := oneKey(keyRO | keyAccess)
	return family{group: "bitmap", categories: catBitmap, commands: []command{
		{name: "getbit", arity: 3, flags: readOnly | fast, keys: reads, run: getbit,
			syntax: "key offset:integer", summary: "Read one bit of a string."},
		{name: "setbit", arity: 4, flags: write | denyOOM, keys: oneKey(changes), run: setbit, rule: lastWriterWins,
			syntax: "key offset:integer value:integer", summary: "Write one bit of a string, padding it with zeros if need be."},
		{name: "bitcount", arity: -2, flags: readOnly | lengthy, keys: reads, run: bitcount,
			syntax: "key [start:integer end:integer [BYTE|BIT]]", summary: "Count the bits that are set in a string."},
		{name: "bitpos", arity: -3, flags: readOnly | lengthy, keys: reads, run: bitpos,
			syntax: "key bit:integer [start:integer [end:integer [BYTE|BIT]]]", summary: "Find the first bit that is set, or clear, in a string."},
		{name: "bitop", arity: -4, flags: write | denyOOM | lengthy, run: bitop, rule: lastWriterWins,
			keys:   []keySpec{{flags: keyOW | keyUpdate, first: 2, step: 1}, {flags: keyRO | keyAccess, first: 3, last: -1, step: 1}},
			syntax: "(AND|OR|XOR|NOT) destkey:key key...", summary: "Combine strings bit by bit, and store the result."},
		{name: "bitfield", arity: -2, flags: write | denyOOM, run: bitfield, rule: lastWriterWins,
			keys:    []keySpec{{flags: changes | keyVariableFlags, first: 1, step: 1, flagsOf: bitfieldKeyFlags}},
			syntax:  "key [GET" + field + "|[OVERFLOW wrap-sat-or-fail] (SET" + field + " value:integer|INCRBY" + field + " increment:integer)]...",
			summary: "Read, write and add to integers of any width within a string."},
		{name: "bitfield_ro", arity: -2, flags: readOnly | fast, keys: reads, run: bitfield,
			syntax: "key [GET" + field + "]...", summary: "Read integers of any width within a string."},
	}}
}

// parseBitOffset reads an offset that counts in units of so many bits.
func (s *Session) parseBitOffset(arg []byte, unit int64) (int64, error) {
	n, ok := number.ParseInt(arg)
	offset := n * unit
	if !ok || n < 0 || offset/unit != n || offset/8 >= s.x.cfg.Settings.Current().ProtoMaxBulkLen {
		return 0, replyError("ERR bit offset is not an integer or out of range")
	}
	return offset, nil
}

// bitMask selects a bit within its byte. Offsets count from the highest bit.
func bitMask(offset int64) byte { return 0x80 >> (offset % 8) }

// byteAt reads a string as if zeros followed it without end.
func byteAt(value []byte, index int64) byte {
	if index < int64(len(value)) {
		return value[index]
	}
	return 0
}

func getbit(s *Session, args [][]byte) error {
	offset, err := s.parseBitOffset(args[2], 1)
	if err != nil {
		return err
	}
	value, _, err := s.readString(args[1])
	if err != nil {
		return err
	}
	return s.oneIf(byteAt(value, offset/8)&bitMask(offset) != 0)
}

func setbit(s *Session, args [][]byte) error {
	offset, err := s.parseBitOffset(args[2], 1)
	if err != nil {
		return err
	}
	on := string(args[3]) == "1"
	if !on && string(args[3]) != "0" {
		return replyError("ERR bit is not an integer or out of range")
	}
	value, _, err := s.stringAt(args[1])
	if err != nil {
		return err
	}
	index, mask := offset/8, bitMask(offset)
	old := byteAt(value, index)
	now := old &^ mask
	if on {
		now |= mask
	}
	if now != old || index >= int64(len(value)) {
		s.tx.Patch(args[1], int(index), []byte{now})
		s.tx.Notify(store.EventSetBit, args[1])
	}
	return s.oneIf(old&mask != 0)
}

// parseBitUnit reads BYTE or BIT, if there is an argument, and returns the size in bits.
func parseBitUnit(args [][]byte) (int64, error) {
	switch {
	case len(args) == 0 || is(args[0], "byte"):
		return 8, nil
	case is(args[0], "bit"):
		return 1, nil
	}
	return 0, errSyntax
}

// bitRange is the bits of a string from first to last, both included.
type bitRange struct{ first, last int64 }

// clampBits takes indexes in units of so many bits, negative ones from the end.
func clampBits(value []byte, start, end, unit int64) (r bitRange, empty bool) {
	start, end = clampString(start, end, int64(len(value))*8/unit)
	return bitRange{start * unit, (end+1)*unit - 1}, start > end
}

// before and after select the bits of the first and last byte that are outside the range.
func (r bitRange) before() byte { return ^(0xff >> (r.first % 8)) }
func (r bitRange) after() byte  { return 0x7f >> (r.last % 8) }

func bitcount(s *Session, args [][]byte) error {
	value, found, err := s.readString(args[1])
	if err != nil {
		return err
	}
	if !found || len(args) == 2 {
		return s.integer(int64(countOnes(value)))
	}
	if len(args) != 4 && len(args) != 5 {
		return errSyntax
	}
	start, err := parseInt(args[2])
	if err != nil {
		return err
	}
	end, err := parseInt(args[3])
	if err != nil {
		return err
	}
	if end < start && start < 0 {
		return s.integer(0)
	}
	unit, err := parseBitUnit(args[4:])
	if err != nil {
		return err
	}
	r, empty := clampBits(value, start, end, unit)
	if empty {
		return s.integer(0)
	}
	value = value[r.first/8 : r.last/8+1]
	outside := bits.OnesCount8(value[0]&r.before()) + bits.OnesCount8(value[len(value)-1]&r.after())
	return s.integer(int64(countOnes(value) - outside))
}

func countOnes(b []byte) (n int) {
	for ; len(b) >= 8; b = b[8:] {
		n += bits.OnesCount64(binary.LittleEndian.Uint64(b))
	}
	for _, c := range b {
		n += bits.OnesCount8(c)
	}
	return n
}

func bitpos(s *Session, args [][]byte) error {
	bit, err := parseInt(args[2])
	if err != nil {
		return err
	}
	if bit != 0 && bit != 1 {
		return replyError("ERR The bit argument must be 1 or 0.")
	}
	value, found, err := s.readString(args[1])
	if err != nil {
		return err
	}
	if !found {
		return s.integer(-bit)
	}
	start, end, unit, err := parseBitposRange(args[3:])
	if err != nil {
		return err
	}
	r, empty := clampBits(value, start, end, unit)
	if empty {
		return s.integer(-1)
	}
	at := r.find(value, bit == 1)
	// With no end given, the zeros that follow the string count.
	if at > r.last && (bit == 1 || len(args) > 4) {
		at = -1
	}
	return s.integer(at)
}

func parseBitposRange(args [][]byte) (start, end, unit int64, err error) {
	if len(args) > 3 {
		return 0, 0, 0, errSyntax
	}
	if len(args) > 0 {
		start, err = parseInt(args[0])
	}
	if err == nil {
		unit, err = parseBitUnit(args[min(len(args), 2):])
	}
	if end = -1; err == nil && len(args) > 1 {
		end, err = parseInt(args[1])
	}
	return start, end, unit, err
}

// find returns the offset of the first bit that is set, or clear, or one past the range.
func (r bitRange) find(value []byte, set bool) int64 {
	var flip uint64 // turns the wanted bits into ones
	if !set {
		flip = ^flip
	}
	value = value[:r.last/8+1]
	at := int(r.first / 8)
	wanted := (value[at] ^ byte(flip)) &^ r.before()
	for wanted == 0 {
		for at++; at+8 <= len(value) && binary.LittleEndian.Uint64(value[at:]) == flip; {
			at += 8
		}
		if at == len(value) {
			return r.last + 1
		}
		wanted = value[at] ^ byte(flip)
	}
	return int64(at)*8 + int64(bits.LeadingZeros8(wanted))
}

func bitop(s *Session, args [][]byte) error {
	operation, destination, sources := args[1], args[2], args[3:]
	var combine func(result, value []byte)
	switch {
	case is(operation, "and"):
		combine = andBytes
	case is(operation, "or"):
		combine = orBytes
	case is(operation, "xor"):
		combine = xorBytes
	case !is(operation, "not"):
		return errSyntax
	case len(sources) > 1:
		return replyError("ERR BITOP NOT must be called with a single source key.")
	}
	longest := 0
	for _, key := range sources {
		value, _, err := s.readString(key)
		if err != nil {
			return err
		}
		longest = max(longest, len(value))
	}
	var result []byte
	if combine == nil {
		result, combine = bytes.Repeat([]byte{0xff}, longest), xorBytes
	} else {
		first, _ := s.tx.Get(sources[0])
		result, sources = make([]byte, longest), sources[1:]
		copy(result, first)
	}
	for _, key := range sources {
		value, _ := s.tx.Get(key)
		combine(result, value)
	}
	if longest > 0 {
		s.tx.Set(destination, result, store.NoDeadline)
		s.tx.Notify(store.EventSet, destination)
	} else if s.tx.Delete(destination) {
		s.tx.Notify(store.EventDel, destination)
	}
	return s.integer(int64(longest))
}

// andBytes, orBytes and xorBytes take a value no longer than result, as if padded with zeros.
func andBytes(result, value []byte) {
	clear(result[len(value):])
	combineWords(result, value, func(a, b uint64) uint64 { return a & b })
}

func orBytes(result, value []byte) {
	combineWords(result, value, func(a, b uint64) uint64 { return a | b })
}

func xorBytes(result, value []byte) { subtle.XORBytes(result, result[:len(value)], value) }

func combineWords(result, value []byte, op func(a, b uint64) uint64) {
	for ; len(value) >= 8; result, value = result[8:], value[8:] {
		binary.LittleEndian.PutUint64(result, op(binary.LittleEndian.Uint64(result), binary.LittleEndian.Uint64(value)))
	}
	for i, c := range value {
		result[i] = byte(op(uint64(result[i]), uint64(c)))
	}
}
