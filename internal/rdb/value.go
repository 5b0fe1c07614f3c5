package rdb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
)

// Type is the type of a Value.
type Type uint8

// The types.
const (
	String Type = iota
	List
	Set
	SortedSet
	Hash
	Stream
	// Types is how many there are.
	Types
)

// String returns the name that TYPE gives.
func (t Type) String() string {
	return [...]string{"string", "list", "set", "zset", "hash", "stream"}[t]
}

// Value is what a key holds, whatever its encoding was.
type Value struct {
	Type Type
	// Text is a string, which may be a HyperLogLog.
	Text []byte
	// Items are a list's items, the members of a set or sorted set, or each field of
	// a hash and then its value. No member or field comes twice.
	Items [][]byte
	// Scores has a number, never NaN, for each member of a sorted set.
	Scores []float64
	Stream *StreamValue
}

// empty reports whether v is a collection that cannot exist.
func (v Value) empty() bool { return v.Type != String && v.Type != Stream && len(v.Items) == 0 }

// The byte before a key, or at the start of a payload, names the value's encoding.
const (
	codeString         = 0
	codeList           = 1
	codeSet            = 2
	codeZSetText       = 3
	codeHash           = 4
	codeZSet           = 5
	codeModulePreGA    = 6
	codeModule         = 7
	codeHashZipmap     = 9
	codeListZiplist    = 10
	codeSetIntset      = 11
	codeZSetZiplist    = 12
	codeHashZiplist    = 13
	codeQuicklist      = 14
	codeStream1        = 15
	codeHashListpack   = 16
	codeZSetListpack   = 17
	codeQuicklist2     = 18
	codeStream2        = 19
	codeSetListpack    = 20
	codeStream3        = 21
	codeHashTTLsPreGA  = 22
	codePackedTTLPreGA = 23
	codeHashTTLs       = 24
	codePackedTTL      = 25

	// A node of codeQuicklist2 is one item, or a listpack.
	nodePlain  = 1
	nodePacked = 2
)

// packedCodes lists the encodings that are one packed string.
var packedCodes = map[byte]struct {
	typ  Type
	form packing
}{
	codeHashZipmap:   {Hash, zipmap},
	codeListZiplist:  {List, ziplist},
	codeSetIntset:    {Set, intset},
	codeZSetZiplist:  {SortedSet, ziplist},
	codeHashZiplist:  {Hash, ziplist},
	codeHashListpack: {Hash, listpack},
	codeZSetListpack: {SortedSet, listpack},
	codeSetListpack:  {Set, listpack},
}

// code returns the encoding that is written. Each is in version 10, and Redis packs
// what is small as it loads.
func (t Type) code() byte {
	return [...]byte{codeString, codeList, codeSet, codeZSet, codeHash, codeStream2}[t]
}

func appendValue(dst []byte, v Value) []byte {
	switch v.Type {
	case String:
		return appendString(dst, v.Text)
	case Stream:
		return appendStream(dst, v.Stream)
	case Hash:
		dst = appendLength(dst, uint64(len(v.Items)/2))
	default:
		dst = appendCount(dst, v.Items)
	}
	for i, item := range v.Items {
		if dst = appendString(dst, item); v.Type == SortedSet {
			dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(v.Scores[i]))
		}
	}
	return dst
}

// value reads a value and checks it.
func (d *decoder) value(code byte) (v Value) {
	item := func() { v.Items = append(v.Items, d.string()) }
	switch code {
	case codeString:
		v.Text = d.string()
	case codeList:
		v.Type = List
		d.times(item)
	case codeSet:
		v.Type = Set
		d.times(item)
	case codeHash:
		v.Type = Hash
		d.times(func() { item(); item() })
	case codeZSet, codeZSetText:
		v.Type = SortedSet
		d.times(func() { item(); v.Scores = append(v.Scores, d.score(code)) })
	case codeQuicklist, codeQuicklist2:
		v.Type = List
		d.times(func() { v.Items = d.listNode(code, v.Items) })
	case codeStream1, codeStream2, codeStream3:
		v.Type, v.Stream = Stream, d.stream(code)
	default:
		v = d.packedValue(code)
	}
	if d.ok() {
		d.require(!slices.ContainsFunc(v.Scores, math.IsNaN), "a score is not a number")
		d.require(v.Type != Set && v.Type != SortedSet || distinct(v.Items, 1), "a member comes twice")
		d.require(v.Type != Hash || distinct(v.Items, 2), "a field comes twice")
	}
	return v
}

func (d *decoder) listNode(code byte, items [][]byte) [][]byte {
	if code == codeQuicklist {
		return d.unpack(ziplist, items)
	}
	node := d.length()
	if node == nodePlain {
		return append(items, d.string())
	}
	d.require(node == nodePacked, "a node of a list has an unknown encoding")
	return d.unpack(listpack, items)
}

func (d *decoder) packedValue(code byte) Value {
	packed, known := packedCodes[code]
	if !known {
		d.fail(fmt.Errorf("%d is not a known type", code))
		return Value{}
	}
	v := Value{Type: packed.typ, Items: d.unpack(packed.form, nil)}
	d.require(v.Type != Hash && v.Type != SortedSet || len(v.Items)%2 == 0, "the last field or member has no value")
	if v.Type == SortedSet {
		pairs := v.Items
		v.Items = pairs[:0]
		for ; len(pairs) > 1; pairs = pairs[2:] {
			v.Scores = append(v.Scores, parseScore(pairs[1]))
			v.Items = append(v.Items, pairs[0])
		}
	}
	return v
}

func (d *decoder) score(code byte) float64 {
	if code == codeZSet {
		return math.Float64frombits(d.littleEndian(8))
	}
	// A length, of which the last three values stand for themselves.
	const firstSpecial = 253
	size := d.byte()
	if size >= firstSpecial {
		return [...]float64{math.NaN(), math.Inf(1), math.Inf(-1)}[size-firstSpecial]
	}
	return parseScore(d.take(uint64(size)))
}

func parseScore(text []byte) float64 {
	score, err := strconv.ParseFloat(string(text), 64)
	if errors.Is(err, strconv.ErrSyntax) {
		return math.NaN()
	}
	return score
}

// distinct reports whether every step'th item differs from the others.
func distinct(items [][]byte, step int) bool {
	names := make([][]byte, 0, len(items)/step)
	for i := 0; i < len(items); i += step {
		names = append(names, items[i])
	}
	slices.SortFunc(names, bytes.Compare)
	count := len(names)
	return len(slices.CompactFunc(names, bytes.Equal)) == count
}
