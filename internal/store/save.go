package store

// maxCountedDeadline, in seconds, keeps a table's sum of deadlines in range.
const maxCountedDeadline = 1 << 33

// save writes the entry back and settles everything that follows from its
// contents: type, counts, expiry and tombstone collection. Load it again to go on.
func (e *entry) save() {
	t, p := e.tx, e.p
	if t.OnTrial() {
		e.before()
	}
	e.resolveType()
	e.settleObject()
	now := summary{due: e.due(), tombstones: e.countTombstones()}
	wasLapsed := e.flags&lapsed != 0
	if now.due != e.stored.due {
		e.flags &^= lapsed
		if now.due != 0 && (e.stored.due == 0 || now.due < e.stored.due || wasLapsed) {
			p.deadlines.push(deadline{at: now.due, hash: e.hash, db: uint8(e.db)})
		}
	}
	now.visible = e.typ != None && e.flags&lapsed == 0
	if now.tombstones > 0 {
		if p.graves.latest = t.store.graves.generation.Load(); e.flags&queued == 0 && !p.parking {
			e.flags |= queued
			p.graves.push(p.graves.latest, e.db, e.key)
		}
	}
	if now.visible != e.stored.visible {
		if p.reads.flips++; now.visible {
			t.announce(EventNew, e.db, e.key)
		}
	}
	if e.touched {
		p.changes.Add(1)
	}
	if now.visible != e.stored.visible || now.visible && e.touched {
		if len(p.watchers) > 0 {
			e.alert()
		}
		if f := t.store.follower.Load(); f != nil {
			e.tellFollower(*f)
		}
	}
	if t.store.mirrors != nil {
		e.reflect(now.visible)
	}
	if e.db == systemDB {
		t.store.systemKeyChanged(e)
	}
	e.decoded, e.unsaved = false, false

	empty := !e.value.present() && !e.ttl.present() && e.slots.Empty()
	if empty && e.ref == 0 {
		return
	}
	tb, bytes := p.tables[e.db], p.arena.bytes
	if tb == nil {
		tb = newTable(t.store.memory.segments)
		p.tables[e.db] = tb
		p.filled.Store(true)
	} else {
		bytes += tb.bytes
	}
	if now != e.stored {
		e.count(tb, e.stored, -1)
		e.count(tb, now, 1)
		if change := now.tombstones - e.stored.tombstones; change != 0 {
			p.tombstones += change
			t.store.graves.count.Add(int64(change))
			change = e.graveBytes(now.tombstones) - e.graveBytes(e.stored.tombstones)
			p.graveBytes += change
			t.store.graves.bytes.Add(int64(change))
		}
		if v := &t.store.evictor; v.exhausted.Load() && now.visible && (now.due != 0 || !t.store.memory.limit.Load().Volatile) {
			v.exhausted.Store(false)
		}
	}
	e.place(tb, empty, now.tombstones)
	if tb.records == 0 {
		tb.release()
		p.tables[e.db] = nil
	}
	if change := p.arena.bytes + tb.bytes - bytes; change != 0 {
		t.store.bytes.Add(int64(change))
	}
}

// place puts the entry's record in the arena and the table, or takes it out.
func (e *entry) place(tb *table, empty bool, tombstones int) {
	old := e.ref
	if empty {
		tb.remove(e.hash, old)
		e.p.arena.free(old)
		e.ref = 0
		return
	}
	e.tx.record = e.encode(e.tx.record[:0], tombstones)
	switch e.ref = e.p.arena.put(old, e.tx.record); {
	case old == 0:
		tb.insert(e.hash, e.ref)
	case old != e.ref:
		tb.move(e.hash, old, e.ref)
	}
}

func (e *entry) count(tb *table, s summary, sign int) {
	if s.due != 0 {
		e.p.timed += sign
	}
	if !s.visible {
		return
	}
	tb.keys += sign
	if s.due != 0 {
		tb.volatile += sign
		tb.deadlineSum += int64(sign) * min(s.due/1000, maxCountedDeadline)
	}
}

func (e *entry) settleObject() {
	tree := e.slots.Tree()
	if tree == nil && e.object == nil {
		return
	}
	o := e.needObject()
	o.slots = tree
	size := cap(o.value)
	if tree != nil {
		size += tree.Bytes()
	}
	if size > 0 {
		size += objectBytes
	}
	if size != o.bytes {
		e.tx.store.bytes.Add(int64(size - o.bytes))
		o.bytes = size
	}
	if tree == nil && o.value == nil {
		e.p.dropObject(e.objectNumber)
		e.object = nil
	}
}
