package store

import (
	"encoding/binary"

	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/hll"
	"github.com/godwitdb/godwit/internal/slot"
)

// A HyperLogLog is kindRegisters slots. One named by a byte holds that chunk of the
// registers: the maximum over its live dots. A write replaces the dots that it saw
// with one that covers them, so a write that outlives a concurrent DEL brings the
// rest of its chunk along. The slot with no name keeps an empty sketch in being, and
// says that the sketch is dense if any of its dots has a value.
//
// Each replica keeps the last count that it worked out in a kindCardinality slot.
//
// The operations expect a key that is absent or a String, and return hll's errors
// for a string that is not a sketch.
const kindCardinality delta.Kind = 254

// chunkwiseElements is the most elements that are added to a dense sketch one by
// one. For more it is cheaper to unpack it, and no chunk is sent twice.
const chunkwiseElements = 64

func validRegisters(name, value []byte) bool {
	if len(name) == 0 {
		return len(value) <= 1
	}
	return len(name) == 1 && hll.ValidChunk(value)
}

// storeRegisters puts a slot of a sketch in place, and keeps the cache in step.
func (d *edit) storeRegisters(now slot.Slot, hashChange uint64) {
	e := d.e
	e.slots.Put(&now, hashChange, e)
	if cache := e.cache(); !now.Live && e.length(kindRegisters) == 0 {
		e.setCache(hll.Stale)
	} else if hashChange != 0 && cache&hll.Stale == 0 {
		e.setCache(cache | hll.Stale)
	}
}

func (e *entry) cache() hll.Cache {
	if s := e.slots.Get(kindKey(kindCardinality)); s.Live {
		return hll.Cache(binary.LittleEndian.Uint64(s.Body))
	}
	return hll.Stale
}

func (e *entry) setCache(cache hll.Cache) {
	if cache != e.cache() {
		if e.tx.store.mirrors != nil && !e.tx.store.hasPeers.Load() {
			e.beforeChange()
		}
		body := binary.LittleEndian.AppendUint64(nil, uint64(cache))
		e.slots.Put(&slot.Slot{Key: kindKey(kindCardinality), Body: body, Live: cache != hll.Stale}, 0, e)
	}
}

func (e *entry) eachLiveValue(s slot.Slot, visit func([]byte)) {
	e.eachCell(s, func(c cell) bool {
		if c.Live() {
			visit(c.value)
		}
		return true
	})
}

func (e *entry) markedDense() (dense bool) {
	e.eachLiveValue(e.lookup(kindRegisters, nil), func(mark []byte) { dense = dense || len(mark) > 0 })
	return dense
}

// mergeInto makes a sketch the union of itself and what the key shows.
func (e *entry) mergeInto(sketch *hll.Sketch) error {
	switch e.shows() {
	case String:
		return sketch.MergeBytes(e.text())
	case hyperLogLog:
		e.mergeRegisters(sketch)
	}
	return nil
}

func (e *entry) mergeRegisters(sketch *hll.Sketch) {
	sketch.Dense = sketch.Dense || e.markedDense()
	e.each(typeSpan(hyperLogLog), slot.Live, func(s slot.Slot) bool {
		if _, name := splitSlotKey(s.Key); len(name) > 0 {
			e.eachLiveValue(s, func(chunk []byte) { sketch.MergeChunk(int(name[0]), chunk) })
		}
		return true
	})
}

// sketchBytes returns the registers as the string that a client sees.
func (e *entry) sketchBytes() []byte {
	var sketch hll.Sketch
	e.mergeRegisters(&sketch)
	if e.tx.store.hasPeers.Load() {
		// The cache is this node's alone, and replicas must give the same bytes.
		return sketch.Bytes(hll.Stale)
	}
	return sketch.Bytes(e.cache())
}

func (e *entry) putChunk(number int, chunk *hll.Chunk) {
	t := e.tx
	t.text = chunk.Append(t.text[:0])
	e.edit(kindRegisters, []byte{byte(number)}).put(t.text).store()
}

// writeSketch is a local write of a sketch that was read from the key and then raised.
// A string gives way by a removal at its own stamp, which no other node's chunks lose to.
func (e *entry) writeSketch(sketch *hll.Sketch) {
	was := e.shows()
	e.prepare(was)
	cache := e.cache()
	if was == String {
		cache, _ = hll.ReadHeader(e.text())
		e.removeType(String)
	}
	whole, wrote := was != hyperLogLog, false
	for number := range hll.Chunks {
		if chunk, raised := sketch.Chunk(number); raised || whole && chunk != (hll.Chunk{}) {
			e.putChunk(number, &chunk)
			wrote = true
		}
	}
	if sketch.Dense && (!wrote || !e.markedDense()) {
		e.edit(kindRegisters, nil).put([]byte{'d'}).store()
	} else if !wrote {
		e.edit(kindRegisters, nil).put(nil).store()
	}
	e.setCache(cache | hll.Stale)
	e.written()
}

// copySketch is Copy for registers, up to the TTL. It returns the destination.
func (e *entry) copySketch(db int, dst []byte) *entry {
	var sketch hll.Sketch
	e.mergeRegisters(&sketch)
	cache := e.cache()
	e = e.tx.openIn(db, dst)
	e.delete()
	e.writeSketch(&sketch)
	e.setCache(cache)
	return e
}

// AddToSketch adds elements to a HyperLogLog, creating it if need be, and reports
// whether that changed it. If not, it is not a write.
func (t *Tx) AddToSketch(key []byte, elements [][]byte, maxSparse int) (changed bool, err error) {
	e := t.open(key)
	if e.shows() == hyperLogLog && len(elements) <= chunkwiseElements {
		if changed, elements = e.addChunkwise(elements); len(elements) == 0 {
			return changed, nil
		}
	}
	return e.addUnpacked(elements, maxSparse)
}

// addChunkwise stops at the first element that changes a sparse sketch, whose size
// has to be checked, and returns the elements from there on.
func (e *entry) addChunkwise(elements [][]byte) (changed bool, left [][]byte) {
	for i, element := range elements {
		index, rank := hll.Place(element)
		number, offset := index/hll.ChunkSize, index%hll.ChunkSize
		var chunk hll.Chunk
		e.eachLiveValue(e.lookup(kindRegisters, []byte{byte(number)}), chunk.Merge)
		if chunk[offset] >= rank {
			continue
		}
		if !e.markedDense() {
			return false, elements[i:]
		}
		chunk[offset], changed = rank, true
		e.prepare(hyperLogLog)
		e.putChunk(number, &chunk)
		e.written()
	}
	return changed, nil
}

func (e *entry) addUnpacked(elements [][]byte, maxSparse int) (changed bool, err error) {
	if e.shows() == String && len(elements) == 0 {
		_, err = hll.ReadHeader(e.text())
		return false, err
	}
	var sketch hll.Sketch
	if err = e.mergeInto(&sketch); err != nil {
		return false, err
	}
	changed = e.shows() == None
	for _, element := range elements {
		index, rank := hll.Place(element)
		changed = sketch.Raise(index, rank, maxSparse) || changed
	}
	if changed {
		e.writeSketch(&sketch)
	}
	return changed, nil
}

// ReadSketch makes union the union of itself and a key's HyperLogLog.
func (t *Tx) ReadSketch(key []byte, union *hll.Sketch) error { return t.open(key).mergeInto(union) }

// MergeSketch makes a key's HyperLogLog the union of itself and other, creating it
// if need be.
func (t *Tx) MergeSketch(key []byte, other *hll.Sketch, maxSparse int) error {
	var sketch hll.Sketch
	e := t.open(key)
	err := e.mergeInto(&sketch)
	if err == nil {
		sketch.RaiseTo(other, maxSparse)
		e.writeSketch(&sketch)
	}
	return err
}

// CountSketch returns the estimate of a key's HyperLogLog. It is not a write: the
// cache that it fills is this node's alone, and a plain string is left as it is.
func (t *Tx) CountSketch(key []byte) (count uint64, err error) {
	e := t.open(key)
	var cache hll.Cache
	switch e.shows() {
	case String:
		cache, err = hll.ReadHeader(e.text())
	case hyperLogLog:
		cache = e.cache()
	}
	if cache&hll.Stale == 0 {
		return uint64(cache), err
	}
	return e.recount()
}

func (e *entry) recount() (uint64, error) {
	var sketch hll.Sketch
	if err := e.mergeInto(&sketch); err != nil {
		return 0, err
	}
	count := sketch.Count()
	if e.typ == hyperLogLog {
		e.setCache(hll.Cache(count))
		e.unsaved = true
	}
	return count, nil
}
