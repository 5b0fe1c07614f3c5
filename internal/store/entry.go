package store

import (
	"github.com/zeebo/xxh3"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/merkle"
	"github.com/godwitdb/godwit/internal/slot"
)

// entry is the key that a Tx has open: its record, decoded. Changes reach the
// Merkle tree at once, and the arena at save.
type entry struct {
	tx   *Tx
	p    *partition
	db   int
	key  []byte
	hash uint32
	ref  ref
	// keyHash is the same on every node. Zero means not computed yet.
	keyHash uint64
	// hashed says that the hashes are those of db and key, which outlast Commit.
	hashed bool
	// named says that the delta being built has just named this key.
	named bool
	// counted says that the running command has noted its use of the key.
	counted bool
	// decoded says that contents and slots are those of ref.
	decoded bool
	contents
	slots slots
}

type contents struct {
	flags recordFlags
	// typ is the type that shows, as of the last save, whatever the deadline.
	typ Type
	// grown holds the types that have gained a live cell since then.
	grown typeSet
	// thinned says that a slot has lost its last live cell since then.
	thinned bool

	value, ttl register
	bytes      []byte
	// deadline is the TTL register's value: Unix milliseconds, or NoDeadline.
	deadline int64

	object       *object
	objectNumber uint32
	stored       summary

	// used tells when the key was last used, and how often; see use.go.
	used uint32
	// touched says that a live cell has changed since the last save, and unsaved
	// that a save has been put off.
	touched, unsaved bool
}

// summary is what a record counts for in its partition.
type summary struct {
	visible    bool
	due        int64
	tombstones int
}

// register is the string or the TTL of a key, without its value.
type register struct {
	crdt.Mark
	// generation is when a removed register was removed here.
	generation uint64
}

func (r register) present() bool { return r.Stamp.Time != 0 }

// load opens a key in a partition that t has locked.
func (t *Tx) load(p *partition, db int, key []byte) *entry {
	if p.holder != t {
		panic("store: a command used a key that it did not declare")
	}
	e := &t.entry
	same := e.hashed && e.db == db && sameKey(key, e.key)
	if same && e.p == p {
		if !e.decoded && e.ref != 0 {
			e.decode(p.arena.record(e.ref))
		} else if !e.decoded {
			e.decode(nil)
		}
		return e
	}
	t.settle()
	if same {
		e.enter(p)
	} else {
		e.point(p, db, key, t.store.tableHash(key))
	}
	var record []byte
	if table := p.tables[db]; table != nil {
		e.ref, record = table.find(&p.arena, e.hash, key)
	}
	e.decode(record)
	return e
}

// close lets go of the key's memory.
func (e *entry) close() {
	e.p, e.bytes, e.object = nil, nil, nil
	e.slots.Open(nil, nil)
}

// settle saves the open key if that was put off.
func (t *Tx) settle() {
	if t.entry.unsaved {
		t.entry.save()
	}
}

// Settle tells watches and the follower of all the changes so far.
func (t *Tx) Settle() { t.settle() }

// loadFound opens a key that a scan of p's tables found, since the last settle.
func (t *Tx) loadFound(p *partition, found uint64) *entry {
	e, record := &t.entry, p.arena.record(refOf(found))
	key, _ := recordKey(record)
	e.point(p, recordDB(record), key, hashOf(found))
	e.ref = refOf(found)
	e.decode(record)
	return e
}

func (e *entry) point(p *partition, db int, key []byte, hash uint32) {
	e.db, e.key, e.hash, e.keyHash, e.hashed = db, append(e.key[:0], key...), hash, 0, true
	e.enter(p)
}

func (e *entry) enter(p *partition) { e.p, e.ref, e.named, e.counted = p, 0, false, false }

// sameKey looks at the ends first, which is where keys of one length tend to differ.
func sameKey(a, b []byte) bool {
	n := len(a) - 8
	return len(a) == len(b) && (n < 0 || [8]byte(a[n:]) == [8]byte(b[n:])) && string(a) == string(b)
}

func keyHash(db int, key []byte) uint64 { return merkle.Mix(xxh3.Hash(key), uint64(db)) }

func (e *entry) identity() uint64 {
	if e.keyHash == 0 {
		e.keyHash = keyHash(e.db, e.key)
	}
	return e.keyHash
}

func (e *entry) toggle(hash uint64) {
	if hash != 0 {
		if e.tx.store.mirrors != nil {
			e.beforeChange()
		}
		e.p.tree.Toggle(merkle.LeafOf(e.identity()), hash)
		e.touched = true
	}
}

func stampHash(seed uint64, s crdt.Stamp) uint64 {
	return merkle.Mix(merkle.Mix(seed, uint64(s.Origin)), s.Time)
}

func (e *entry) registerHash(kind delta.Kind, m crdt.Mark) uint64 {
	if !m.Live() {
		return 0
	}
	return stampHash(e.identity()+uint64(kind), m.Stamp)
}

// digest returns the key's share of its Merkle leaf.
func (e *entry) digest() uint64 {
	return e.registerHash(kindString, e.value.Mark) ^ e.registerHash(kindTTL, e.ttl.Mark) ^ e.slots.Total(e).Hash
}

func (e *entry) setRegister(r *register, kind delta.Kind, m crdt.Mark) {
	e.toggle(e.registerHash(kind, r.Mark) ^ e.registerHash(kind, m))
	switch {
	case !m.Removed:
		*r = register{Mark: m}
	case e.tx.store.keepsTombstones():
		*r = register{Mark: m, generation: e.tx.store.graves.generation.Load()}
	default:
		*r = register{}
	}
}

// setValue writes the string register. The zero Mark empties it.
func (e *entry) setValue(m crdt.Mark, value []byte) {
	e.spareValue()
	e.stampValue(m)
	if len(value) > maxInlineValue {
		o := e.needObject()
		if cap(o.value) < len(value) || cap(o.value) > 2*len(value) {
			o.value = nil
		}
		o.value = append(o.value[:0], value...)
		value = o.value
	} else if e.object != nil {
		e.object.value = nil
	}
	e.bytes = value
}

func (e *entry) stampValue(m crdt.Mark) {
	if e.value.present() && e.value.Stamp.Time <= e.tx.store.exposed.Load() {
		e.flags |= known
	}
	e.setRegister(&e.value, kindString, m)
	if m.Live() {
		e.grown |= String.bit()
	}
}

// setTTL writes the TTL register. The zero Mark empties it.
func (e *entry) setTTL(m crdt.Mark, deadline int64) {
	e.setRegister(&e.ttl, kindTTL, m)
	e.deadline = deadline
}

func (e *entry) needObject() *object {
	if e.object == nil {
		e.object = &object{}
		e.objectNumber = e.p.addObject(e.object)
	}
	return e.object
}

// log returns the delta being built, with this key named in it, or nil if the
// store makes no deltas.
func (e *entry) log() *delta.Builder {
	b := e.tx.log()
	if b != nil && !e.named {
		b.Key(e.db, e.key)
		e.named = true
	}
	return b
}

func (e *entry) countTombstones() int {
	n := e.slots.Count(slot.Dead)
	if e.value.Removed || e.ttl.Removed {
		n++
	}
	return n
}
