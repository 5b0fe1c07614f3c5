package command

import (
	"bytes"
	"math"

	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/store"
)

type fieldAction uint8

const (
	fieldGet fieldAction = iota
	fieldSet
	fieldAdd
)

// overflowRule says what becomes of a result that a field cannot hold.
type overflowRule uint8

const (
	overflowWraps overflowRule = iota
	overflowSaturates
	overflowFails
)

// fieldOp is one subcommand of BITFIELD.
type fieldOp struct {
	action        fieldAction
	overflow      overflowRule
	signed        bool
	offset, width int64 // in bits
	operand       int64
}

// nextFieldOp returns the action that args start with, and how many arguments it
// takes up, or 0 if they do not start with one.
func nextFieldOp(args [][]byte) (fieldAction, int) {
	switch {
	case is(args[0], "get") && len(args) >= 3:
		return fieldGet, 3
	case is(args[0], "set") && len(args) >= 4:
		return fieldSet, 4
	case is(args[0], "incrby") && len(args) >= 4:
		return fieldAdd, 4
	}
	return 0, 0
}

func startsWithOverflow(args [][]byte) bool { return is(args[0], "overflow") && len(args) >= 2 }

func bitfieldKeyFlags(args [][]byte) keyFlag {
	for rest := args[2:]; len(rest) > 0; {
		action, n := nextFieldOp(rest)
		if startsWithOverflow(rest) {
			n = 2
		} else if n == 0 || action != fieldGet {
			return keyRW | keyAccess | keyUpdate
		}
		rest = rest[n:]
	}
	return keyRO | keyAccess
}

func parseOverflowRule(arg []byte) (overflowRule, error) {
	switch {
	case is(arg, "wrap"):
		return overflowWraps, nil
	case is(arg, "sat"):
		return overflowSaturates, nil
	case is(arg, "fail"):
		return overflowFails, nil
	}
	return 0, replyError("ERR Invalid OVERFLOW type specified")
}

// parseFieldOps appends to ops.
func (s *Session) parseFieldOps(ops []fieldOp, args [][]byte) (_ []fieldOp, err error) {
	var op fieldOp
	for len(args) > 0 && err == nil {
		var n int
		switch op.action, n = nextFieldOp(args); {
		case n > 0:
			err = s.parseField(&op, args[1:n])
			ops, args = append(ops, op), args[n:]
		case startsWithOverflow(args):
			op.overflow, err = parseOverflowRule(args[1])
			args = args[2:]
		default:
			err = errSyntax
		}
	}
	return ops, err
}

// parseField reads an encoding, an offset and perhaps an operand.
func (s *Session) parseField(op *fieldOp, args [][]byte) (err error) {
	digits, signed := bytes.CutPrefix(echoed(args[0]), []byte{'i'})
	known, widest := signed, int64(64)
	if !signed {
		digits, known = bytes.CutPrefix(digits, []byte{'u'})
		widest = 63
	}
	width, _ := number.ParseInt(digits)
	if !known || width < 1 || width > widest {
		return replyError("ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.")
	}
	op.signed, op.width = signed, width
	if index, inFields := bytes.CutPrefix(args[1], []byte{'#'}); inFields {
		op.offset, err = s.parseBitOffset(index, width)
	} else {
		op.offset, err = s.parseBitOffset(args[1], 1)
	}
	if err == nil && len(args) > 2 {
		op.operand, err = parseInt(args[2])
	}
	return err
}

// end returns the length of the shortest string that holds the field.
func (op *fieldOp) end() int64 { return (op.offset+op.width-1)/8 + 1 }

// wrap keeps the bits of n that the field has room for.
func (op *fieldOp) wrap(n int64) int64 {
	spare := 64 - op.width
	if op.signed {
		return n << spare >> spare
	}
	return int64(uint64(n) << spare >> spare)
}

func (op *fieldOp) read(value []byte) int64 {
	var n int64
	for at := op.offset; at < op.offset+op.width; at++ {
		n = n<<1 | int64(countTrue(byteAt(value, at/8)&bitMask(at) != 0))
	}
	return op.wrap(n)
}

// appendWritten appends the bytes that the field touches, as they are once it holds n.
func (op *fieldOp) appendWritten(dst, value []byte, n int64) []byte {
	for at := op.offset; at < op.offset+op.width; at++ {
		if at == op.offset || at%8 == 0 {
			dst = append(dst, byteAt(value, at/8))
		}
		last := &dst[len(dst)-1]
		if *last &^= bitMask(at); n>>(op.offset+op.width-1-at)&1 != 0 {
			*last |= bitMask(at)
		}
	}
	return dst
}

// apply returns what a write makes of a field that holds old, unless it fails.
func (op *fieldOp) apply(old int64) (now int64, ok bool) {
	lowest, highest := int64(0), int64(math.MaxInt64)>>(64-op.width-int64(countTrue(!op.signed)))
	if op.signed {
		lowest = -highest - 1
	}
	var over, under bool
	if op.action == fieldAdd {
		now = old + op.operand
		over = op.operand > 0 && (now > highest || now < old)
		under = op.operand < 0 && (now < lowest || now > old)
	} else {
		// To an unsigned field, a negative operand is a very large one.
		now = op.operand
		over, under = now > highest || now < 0 && !op.signed, now < lowest
	}
	switch {
	case !over && !under || op.overflow == overflowWraps:
		return op.wrap(now), true
	case op.overflow == overflowFails:
		return old, false
	case over:
		return highest, true
	}
	return lowest, true
}

func bitfield(s *Session, args [][]byte) error {
	key := args[1]
	ops, err := s.parseFieldOps(make([]fieldOp, 0, 8), args[2:])
	if err != nil {
		return err
	}
	var needed int64
	for i := range ops {
		if ops[i].action != fieldGet {
			needed = max(needed, ops[i].end())
		}
	}
	if needed > 0 && s.command.flags&readOnly != 0 {
		return replyError("ERR BITFIELD_RO only supports the GET subcommand")
	}
	value, found, err := s.stringAt(key)
	if needed == 0 {
		s.countLookup(found)
	}
	if err != nil {
		return err
	}
	// The string grows to hold every field that is to be written, even if the write fails.
	grows, changed := needed > int64(len(value)), false
	s.w.Array(len(ops))
	for i := range ops {
		op := &ops[i]
		old := op.read(value)
		if op.action == fieldGet {
			s.w.Int(old)
			continue
		}
		now, ok := op.apply(old)
		switch {
		case !ok:
			s.w.Null()
		case op.action == fieldSet:
			s.w.Int(old)
		default:
			s.w.Int(now)
		}
		changed = changed || now != old || ok && grows
		if now != old || op.end() > int64(len(value)) {
			s.tx.Patch(key, int(op.offset/8), op.appendWritten(make([]byte, 0, 9), value, now))
			value, _ = s.tx.Get(key)
		}
	}
	if changed {
		s.tx.Notify(store.EventSetBit, key)
	}
	return nil
}
