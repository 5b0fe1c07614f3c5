package delta

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/godwitdb/godwit/crdt"
)

var (
	errTruncated = errors.New("delta is cut short")
	errStamp     = errors.New("delta has a stamp out of range")
	errVector    = errors.New("delta has a vector out of order")
	errNoKey     = errors.New("delta changes a key before naming one")
)

// Frame is one delta with its ops still encoded.
type Frame struct {
	// First and Last bound the stamps that the author drew for the delta.
	First, Last uint64
	Ops         []byte
}

// Next splits the first delta off a sequence. It takes times past MaxTime, which
// a node's own deltas have once a peer has raised its clock that far.
func Next(deltas []byte) (f Frame, rest []byte, err error) {
	outer := reader{buf: deltas}
	r := reader{buf: outer.bytes()}
	f.First = r.fixed()
	span := r.uvarint()
	if outer.err != nil || r.err != nil {
		return Frame{}, nil, errTruncated
	}
	if f.First == 0 || f.First+span < f.First {
		return Frame{}, nil, errStamp
	}
	f.Last, f.Ops = f.First+span, r.buf
	return f, outer.buf, nil
}

// Decode appends the frame's ops to dst.
func (f Frame) Decode(dst []Op, author crdt.Origin) ([]Op, error) {
	r := reader{buf: f.Ops, author: author, first: f.First, span: f.Last - f.First}
	keyed := false
	for len(r.buf) > 0 && r.err == nil {
		dst = append(dst, Op{Code: Code(r.byte())})
		op := &dst[len(dst)-1]
		r.op(op)
		switch {
		case op.Heads():
			keyed = op.Code == OpKey
		case !keyed:
			r.fail(errNoKey)
		}
	}
	return dst, r.err
}

// FirstKey returns the key that the frame starts with, if it does.
func (f Frame) FirstKey() (db uint64, key []byte, ok bool) {
	r := reader{buf: f.Ops}
	if Code(r.byte()) != OpKey {
		return 0, nil, false
	}
	db, key = r.uvarint(), r.bytes()
	return db, key, r.err == nil
}

// Heads reports whether the op starts a section: a key and its ops, a flush or a drop.
func (op *Op) Heads() bool { return op.Code == OpKey || op.Code == OpFlush || op.Code == OpDrop }

// Section is a part of a frame that stands alone.
type Section struct {
	// Code, Name and N are those of its first op.
	Code Code
	Name []byte
	N    uint64
	// Ops is all of it, still encoded.
	Ops []byte
}

// Sections appends the frame's sections to dst.
func (f Frame) Sections(dst []Section, author crdt.Origin) ([]Section, error) {
	r := reader{buf: f.Ops, author: author, first: f.First, span: f.Last - f.First}
	var start []byte
	for len(r.buf) > 0 {
		rest := r.buf
		op := Op{Code: Code(r.byte())}
		if r.op(&op); op.Heads() {
			start, dst = rest, append(dst, Section{Code: op.Code, Name: op.Name, N: op.N})
		} else if start == nil {
			return dst, errNoKey
		}
		dst[len(dst)-1].Ops = start[:len(start)-len(r.buf)]
	}
	return dst, r.err
}

// reader consumes a buffer. After its first error it returns zero values.
type reader struct {
	buf         []byte
	err         error
	author      crdt.Origin
	first, span uint64
}

func (r *reader) op(op *Op) {
	switch op.Code {
	case OpKey:
		op.N, op.Name = r.uvarint(), r.bytes()
	case OpSet:
		op.Stamp, op.N, op.Value = r.stamp(), r.uvarint(), r.bytes()
	case OpDelete:
		op.Stamp = r.stamp()
	case OpCell:
		op.Kind = Kind(r.byte())
		flags := r.byte()
		if flags&^(flagRemoved|flagTally) != 0 {
			r.fail(fmt.Errorf("delta has unknown cell flags %#x", flags))
		}
		op.Removed, op.Tally = flags&flagRemoved != 0, flags&flagTally != 0
		op.Stamp, op.Name, op.Value = r.stamp(), r.bytes(), r.bytes()
		if op.Tally && len(op.Value) > maxCountBytes {
			r.fail(errCount)
		}
	case OpPatch:
		op.Stamp, op.Base, op.N, op.Value = r.stamp(), r.stamp(), r.uvarint(), r.bytes()
	case OpClear:
		op.Kind, op.Vector = Kind(r.byte()), r.vector()
	case OpFlush:
		op.N, op.Vector = r.uvarint(), r.vector()
	case opFlushSome:
		op.Code, op.Name, op.N, op.Vector = OpFlush, r.bytes(), r.uvarint(), r.vector()
		if len(op.Name) == 0 {
			r.fail(errTruncated)
		}
	case OpDrop:
		op.Name = r.bytes()
	case OpEvent:
		op.N = r.uvarint()
	default:
		r.fail(fmt.Errorf("delta has unknown op %d", op.Code))
	}
}

func (r *reader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
	r.buf = nil
}

func (r *reader) take(n uint64) []byte {
	if n > uint64(len(r.buf)) {
		r.fail(errTruncated)
		return nil
	}
	p := r.buf[:n:n]
	r.buf = r.buf[n:]
	return p
}

func (r *reader) byte() byte {
	if p := r.take(1); p != nil {
		return p[0]
	}
	return 0
}

func (r *reader) fixed() uint64 {
	if p := r.take(8); p != nil {
		return binary.LittleEndian.Uint64(p)
	}
	return 0
}

func (r *reader) uvarint() uint64 {
	v, n := binary.Uvarint(r.buf)
	if n <= 0 {
		r.fail(errTruncated)
		return 0
	}
	r.buf = r.buf[n:]
	return v
}

func (r *reader) bytes() []byte { return r.take(r.uvarint()) }

func (r *reader) stamp() crdt.Stamp {
	s := crdt.Stamp{Origin: r.author}
	switch form := r.uvarint(); {
	case form == stampForeign:
		s.Origin, s.Time = crdt.Origin(r.fixed()), r.fixed()
	case r.first == 0:
	case form == stampAuthor:
		s.Time = r.fixed()
	case form-stampOffset <= r.span:
		s.Time = r.first + form - stampOffset
	}
	if s.Time == 0 || s.Time > MaxTime {
		r.fail(errStamp)
	}
	return s
}

// vector insists on the order of origins: any other takes quadratic time to read.
func (r *reader) vector() (v crdt.Vector) {
	var last crdt.Origin
	for n := r.uvarint(); n > 0 && r.err == nil; n-- {
		s := r.stamp()
		if v.Len() > 0 && s.Origin <= last {
			r.fail(errVector)
		}
		v.Raise(s)
		last = s.Origin
	}
	return v
}
