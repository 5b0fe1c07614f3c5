package rdb

import (
	"fmt"
	"math"
	"math/bits"
)

// A small collection, or a node of a large one, is one string in a packed form.
// Numbers are little-endian, and a count that is all ones says nothing.
//
//	listpack  size:4 | count:2 | (element | its size, to be read backwards)... | ff
//	ziplist   size:4 | offset of the last:4 | count:2 | (size of the one before | element)... | ff
//	zipmap    count:1 | (length | field | length | spare:1 | value | spare bytes)... | ff
//	intset    width:4 | count:4 | integers, ascending
const (
	packedEnd = 0xff
	// packedLong, as a size in a ziplist or zipmap, says that four bytes follow.
	packedLong   = 0xfe
	unknownCount = math.MaxUint16

	listpackHeader = 6
)

// packing is one of those forms.
type packing struct {
	name string
	read func(p *decoder, items [][]byte) [][]byte
}

var (
	listpack = packing{"a listpack", (*decoder).listpack}
	ziplist  = packing{"a ziplist", (*decoder).ziplist}
	zipmap   = packing{"a zipmap", (*decoder).zipmap}
	intset   = packing{"an intset", (*decoder).intset}
)

// unpack reads a string, and appends the elements that are packed in it.
func (d *decoder) unpack(form packing, items [][]byte) [][]byte {
	p := decode(d.string(), 0)
	items = form.read(p, items)
	if p.require(len(p.data) == 0, "bytes follow its end"); !p.ok() {
		d.fail(fmt.Errorf("%s is damaged: %w", form.name, p.err))
	}
	return items
}

// more reports whether an element is next, and otherwise takes the end mark.
func (d *decoder) more() bool {
	if len(d.data) > 0 && d.data[0] != packedEnd {
		return d.ok()
	}
	d.byte()
	return false
}

func (d *decoder) requireSize() { d.require(d.littleEndian(4) == uint64(d.size), "its size is wrong") }

func (d *decoder) requireCount(stated uint64, found int) {
	d.require(stated == unknownCount || stated == uint64(found), "its count is wrong")
}

func (d *decoder) listpack(items [][]byte) [][]byte {
	d.requireSize()
	count, before := d.littleEndian(2), len(items)
	for d.more() {
		start := d.offset
		items = append(items, d.listpackElement())
		size := uint64(d.offset - start)
		// Seven bits a byte, the high ones first. Redis pads some sizes with a zero.
		var back uint64
		if len(d.data) > 0 && d.data[0] == 0 {
			d.byte()
		}
		for _, b := range d.take(uint64(bits.Len64(size)+6) / 7) {
			back = back<<7 | uint64(b&0x7f)
		}
		d.require(back == size, "an element's size is wrong")
	}
	d.requireCount(count, len(items)-before)
	return items
}

// listpackWidths are the sizes of the integers that start with f1 to f4.
var listpackWidths = [...]int{2, 3, 4, 8}

func (d *decoder) listpackElement() []byte {
	switch first := uint64(d.byte()); {
	case first < 0x80:
		return d.decimal(int64(first))
	case first < 0xc0:
		return d.take(first & 0x3f)
	case first < 0xe0:
		return d.decimal(signExtend(first<<8|d.bigEndian(1), 13))
	case first < 0xf0:
		return d.take(first&0x0f<<8 | d.bigEndian(1))
	case first == 0xf0:
		return d.take(d.littleEndian(4))
	case first <= 0xf4:
		return d.decimal(d.integer(listpackWidths[first-0xf1]))
	}
	d.fail(errEncoding)
	return nil
}

func (d *decoder) packedSize() uint64 {
	if first := d.byte(); first != packedLong {
		return uint64(first)
	}
	return d.littleEndian(4)
}

func (d *decoder) ziplist(items [][]byte) [][]byte {
	d.requireSize()
	tail, count, before := d.littleEndian(4), d.littleEndian(2), len(items)
	last := d.offset
	for d.more() {
		start := d.offset
		d.require(d.packedSize() == uint64(start-last), "an element's size is wrong")
		items, last = append(items, d.ziplistElement()), start
	}
	d.require(tail == uint64(last), "the offset of its last element is wrong")
	d.requireCount(count, len(items)-before)
	return items
}

// ziplistWidths gives the size of an integer by its first byte.
var ziplistWidths = [256]int{0xfe: 1, 0xc0: 2, 0xf0: 3, 0xd0: 4, 0xe0: 8}

func (d *decoder) ziplistElement() []byte {
	switch first := d.byte(); {
	case first <= length32:
		return d.take(d.lengthFrom(first))
	case ziplistWidths[first] > 0:
		return d.decimal(d.integer(ziplistWidths[first]))
	case first > 0xf0 && first < packedEnd:
		return d.decimal(int64(first - 0xf1))
	}
	d.fail(errEncoding)
	return nil
}

func (d *decoder) zipmap(items [][]byte) [][]byte {
	count, before := d.byte(), len(items)
	for d.more() {
		field, size, spare := d.take(d.packedSize()), d.packedSize(), d.byte()
		items = append(items, field, d.take(size))
		d.take(uint64(spare))
	}
	d.require(count >= packedLong || 2*int(count) == len(items)-before, "its count is wrong")
	return items
}

func (d *decoder) intset(items [][]byte) [][]byte {
	width, count := d.littleEndian(4), d.littleEndian(4)
	d.require(width == 2 || width == 4 || width == 8, "its integers have an unknown width")
	var last int64
	for i := uint64(0); i < count && d.ok(); i++ {
		n := d.integer(int(width))
		d.require(i == 0 || n > last, "its members are out of order")
		items, last = append(items, d.decimal(n)), n
	}
	return items
}
