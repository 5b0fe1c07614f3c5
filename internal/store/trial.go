package store

import (
	"bytes"
	"slices"

	"github.com/godwitdb/godwit/internal/slot"
)

// keptImages is the most keys that a trial keeps room for between uses.
const keptImages = 256

// trial lets a roaming Tx take its writes back. It keeps each written key's record, and
// of a large key only the parts that are overwritten, so it costs no more than the writes
// do. What listeners and watches would hear waits for Commit.
type trial struct {
	open bool
	// images is in the order of first writing, and index is by database and key.
	images []image
	index  map[string]int
	name   []byte

	held    []func()
	expired int64
	stamped uint64
}

// image is a key as it was before the trial. Its tree and a large value are the key's
// own, and become what they were when slots and patches are put back, last first.
type image struct {
	p   *partition
	db  int
	key []byte
	contents
	packed  []byte
	tree    *slot.Tree
	slots   []formerSlot
	patches []formerBytes
	changes int64
}

type formerSlot struct {
	slot.Slot
	hashChange uint64
}

type formerBytes struct {
	offset int
	bytes  []byte
}

// Try begins a trial, which lasts until Undo or Commit. It needs Roam. Earlier
// writes of the Tx stay, as a delta of their own.
func (t *Tx) Try() {
	t.settle()
	t.endDelta()
	if to := t.reflection(); to != nil {
		to.Try()
	}
	tr := &t.store.gate.trial
	tr.open, tr.stamped = true, t.stamped
}

func (t *Tx) endDelta() {
	if t.entry.named = false; t.logging {
		t.queueDelta()
	}
}

// OnTrial reports whether Undo may yet be called.
func (t *Tx) OnTrial() bool { return t.roaming && t.store.gate.trial.open }

// IfKept runs do at the Commit of a trial, under its locks and in order with its events.
func (t *Tx) IfKept(do func()) {
	tr := &t.store.gate.trial
	tr.held = append(tr.held, do)
}

// Undo ends a trial, and puts every key back as it was. Only the follower has heard of it.
func (t *Tx) Undo() {
	t.settle()
	tr := &t.store.gate.trial
	for i := range slices.Backward(tr.images) {
		t.restore(&tr.images[i])
	}
	if to := t.reflection(); to != nil {
		to.Undo()
	}
	t.store.expired.Add(-tr.expired)
	t.stamped = tr.stamped
	t.delta.Reset()
	t.endDelta()
	tr.end()
}

// keep ends a trial whose writes stay.
func (t *Tx) keep() {
	tr := &t.store.gate.trial
	tr.open = false
	for i := 0; i < len(tr.held) && !t.abandoned; i++ {
		tr.held[i]()
	}
	tr.end()
}

func (tr *trial) end() {
	if len(tr.images) > keptImages || cap(tr.name) > keptScratch {
		*tr = trial{}
		return
	}
	clear(tr.images)
	clear(tr.index)
	*tr = trial{images: tr.images[:0], index: tr.index, name: tr.name}
}

// before returns the image of a key on trial. It must first be called before the
// key's record or object changes.
func (e *entry) before() *image {
	tr := &e.tx.store.gate.trial
	tr.name = append(append(tr.name[:0], byte(e.db)), e.key...)
	if i, found := tr.index[string(tr.name)]; found {
		return &tr.images[i]
	}
	var record []byte
	if e.ref != 0 {
		record = bytes.Clone(e.p.arena.record(e.ref))
	}
	was := entry{tx: e.tx, p: e.p, db: e.db}
	if was.decode(record); tr.index == nil {
		tr.index = map[string]int{}
	}
	tr.index[string(tr.name)] = len(tr.images)
	tr.images = append(tr.images, image{
		p: e.p, db: e.db, key: bytes.Clone(e.key), contents: was.contents,
		packed: was.slots.Packed(), tree: was.slots.Tree(), changes: e.p.changes.Load(),
	})
	return &tr.images[len(tr.images)-1]
}

// slots is a key's slots, whose changes a trial can take back.
type slots struct{ slot.Set }

// Put is the Set's.
func (s *slots) Put(now *slot.Slot, hashChange uint64, e *entry) {
	if s.Tree() != nil && e.tx.OnTrial() {
		if im := e.before(); im.tree == s.Tree() {
			was := s.Get(now.Key)
			was.Key, was.Body = bytes.Clone(now.Key), bytes.Clone(was.Body)
			im.slots = append(im.slots, formerSlot{was, hashChange})
		}
	}
	s.Set.Put(now, hashChange, e)
}

// dropSlots lets go of all the key's slots at once.
func (e *entry) dropSlots() {
	if tree := e.slots.Tree(); tree != nil && e.tx.OnTrial() && e.before().tree == tree {
		e.tx.IfKept(tree.Release)
	} else {
		tree.Release()
	}
	if e.slots.Open(nil, nil); e.object != nil {
		*e.object = object{value: e.object.value, bytes: e.object.bytes}
	}
}

// spareValue keeps a large value's memory from being used for the next.
func (e *entry) spareValue() {
	if e.object != nil && e.tx.OnTrial() {
		e.before()
		e.object.value = nil
	}
}

// spareBytes notes the part of a large value that is about to be overwritten.
func (e *entry) spareBytes(offset, length int) {
	if !e.tx.OnTrial() {
		return
	}
	if im := e.before(); offset < len(im.bytes) {
		im.patches = append(im.patches, formerBytes{offset, bytes.Clone(im.bytes[offset:min(offset+length, len(im.bytes))])})
	}
}

// holdEvent is announce on trial.
func (t *Tx) holdEvent(ev Event, stored int, key []byte) {
	if ev == EventExpired {
		t.store.gate.trial.expired++
	}
	if l := t.store.listener.Load(); l != nil && (*l).Wants(ev) {
		kept := bytes.Clone(key)
		t.IfKept(func() { t.announce(ev, stored, kept) })
	}
}

func (t *Tx) restore(im *image) {
	e := t.load(im.p, im.db, im.key)
	digest := e.digest()
	if tree := e.slots.Tree(); tree != im.tree {
		tree.Release()
	}
	for _, was := range slices.Backward(im.slots) {
		e.slots.Open(nil, im.tree)
		e.slots.Set.Put(&was.Slot, was.hashChange, e)
	}
	for _, was := range slices.Backward(im.patches) {
		copy(im.bytes[was.offset:], was.bytes)
	}
	now := e.contents
	e.contents = im.contents
	e.object, e.objectNumber, e.stored = now.object, now.objectNumber, now.stored
	if e.flags |= now.flags & queued; e.object != nil {
		*e.object = object{bytes: e.object.bytes}
	}
	if len(e.bytes) > maxInlineValue {
		e.needObject().value = e.bytes
	}
	e.slots.Open(im.packed, im.tree)
	e.toggle(digest ^ e.digest())
	// Saving takes a key whose deadline has changed for one that has not lapsed.
	if e.save(); im.flags&lapsed != 0 {
		t.load(im.p, im.db, im.key).flags |= lapsed
		e.save()
	}
	im.p.changes.Store(im.changes)
}
