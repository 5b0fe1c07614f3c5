package explore

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"reflect"
	"slices"

	"github.com/zeebo/xxh3"
)

// ignored names the fields that have no bearing on what a replica does next:
// scratch space, statistics, protobuf's caches, and indexes of other fields. Any
// other field counts, so one that is added later can only split states.
var ignored = map[string]bool{
	"store.merger.tx": true, "store.merger.ops": true, "store.lane.spare": true, "store.lane._": true,
	"store.Store.tableSeed": true, "store.Store.lastMaintained": true, "merkle.Tree.leaves": true,
	"peer.Peer.Counters": true, "peer.Peer.Exposed": true, "peer.Self.Network": true,
	"gossip.router.byPeer": true, "antientropy.repairer.lastID": true,
	"persist.Keeper.cfg": true, "wal.gate.turn": true, "store.Copy.tx": true, "store.merger.conflicts": true,
}

// fingerprinter hashes all that can be reached from some values, unexported
// fields included, so that two replicas count as one only if they are alike inside.
type fingerprinter struct {
	buf      []byte
	pointers map[pointer]int
	fields   map[reflect.Type][]int
}

type pointer struct {
	address uintptr
	typ     reflect.Type
}

func newFingerprinter() *fingerprinter {
	return &fingerprinter{pointers: map[pointer]int{}, fields: map[reflect.Type][]int{}}
}

func (f *fingerprinter) of(r *replica) xxh3.Uint128 {
	f.buf = f.buf[:0]
	clear(f.pointers)
	f.add(reflect.ValueOf(r))
	return xxh3.Hash128(f.buf)
}

func (f *fingerprinter) number(n uint64) { f.buf = binary.AppendUvarint(f.buf, n) }

func (f *fingerprinter) add(v reflect.Value) {
	switch kind := v.Kind(); {
	case v.CanUint():
		f.number(v.Uint())
	case v.CanInt():
		f.number(uint64(v.Int()))
	case kind == reflect.Bool:
		if f.number(0); v.Bool() {
			f.buf[len(f.buf)-1] = 1
		}
	case kind == reflect.String:
		f.number(uint64(v.Len()))
		f.buf = append(f.buf, v.String()...)
	case kind == reflect.Slice && v.Type().Elem().Kind() == reflect.Uint8:
		f.number(uint64(v.Len()))
		f.buf = append(f.buf, v.Bytes()...)
	case kind == reflect.Slice || kind == reflect.Array:
		f.number(uint64(v.Len()))
		for i := range v.Len() {
			f.add(v.Index(i))
		}
	case kind == reflect.Map:
		f.addMap(v)
	case kind == reflect.Struct:
		for _, i := range f.fieldsOf(v.Type()) {
			f.add(v.Field(i))
		}
	case kind == reflect.Pointer:
		f.addPointer(v)
	case kind == reflect.Interface && !v.IsNil():
		f.buf = append(f.buf, v.Elem().Type().String()...)
		f.add(v.Elem())
	case kind == reflect.Interface:
		f.number(0)
	case kind != reflect.Func && kind != reflect.UnsafePointer:
		panic("explore: cannot fingerprint a " + v.Type().String())
	}
}

func (f *fingerprinter) addMap(v reflect.Value) {
	keys := v.MapKeys()
	slices.SortFunc(keys, func(a, b reflect.Value) int { return cmp.Compare(fmt.Sprint(a), fmt.Sprint(b)) })
	f.number(uint64(len(keys)))
	for _, key := range keys {
		f.add(key)
		f.add(v.MapIndex(key))
	}
}

// addPointer follows a pointer once, and afterwards notes only which one it is.
func (f *fingerprinter) addPointer(v reflect.Value) {
	if v.IsNil() {
		f.number(0)
		return
	}
	p := pointer{v.Pointer(), v.Type()}
	if n, met := f.pointers[p]; met {
		f.number(uint64(2 + n))
		return
	}
	f.pointers[p] = len(f.pointers)
	f.number(1)
	f.add(v.Elem())
}

func (f *fingerprinter) fieldsOf(t reflect.Type) []int {
	fields, known := f.fields[t]
	if known {
		return fields
	}
	_, message := t.FieldByName("sizeCache")
	for i := range t.NumField() {
		if field := t.Field(i); !ignored[t.String()+"."+field.Name] && (!message || field.IsExported()) {
			fields = append(fields, i)
		}
	}
	f.fields[t] = fields
	return fields
}
