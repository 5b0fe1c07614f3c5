package store

import (
	"math"

	"github.com/godwitdb/godwit/internal/merkle"
)

// A record notes when its key was last used on this node, in 32 bits:
//
//	seconds:24 | detail:8
//
// The seconds wrap. The detail is the sixteenth of that second under LeastRecent, and
// Redis's logarithmic count of uses under LeastFrequent. Otherwise it is firstCount, so
// that reading a key again within a second writes nothing.
const (
	detailBits = 8
	sixteenths = 16
	// firstCount keeps a new key from being the first to go.
	firstCount = 5
	// longestIdle, in seconds, leaves a note as long again before it seems to be from the future.
	longestIdle = math.MaxInt32 >> detailBits / 2
)

// usedAt returns the note for a key that is first used at a time in Unix milliseconds.
func (l *Limit) usedAt(now int64) uint32 {
	if l.Order == LeastRecent {
		return uint32(now/1000)<<detailBits | uint32(now%1000*sixteenths/1000)
	}
	return uint32(now/1000)<<detailBits | firstCount
}

// since returns the span from one note to another. A clock that was set back looks like a
// long time, which counts as none.
func since(then, now uint32) uint32 { return uint32(max(int32(now-then), 0)) }

func idleSeconds(used uint32, now int64) int64 {
	return int64(since(used&^math.MaxUint8, uint32(now/1000)<<detailBits) >> detailBits)
}

// frequency returns the count in a note, less one for each period that has begun since.
func (l *Limit) frequency(used uint32, now int64) uint8 {
	if l.DecayMinutes == 0 {
		return uint8(used)
	}
	minutes := now/60_000 - (now/1000-idleSeconds(used, now))/60
	return uint8(max(int64(uint8(used))-minutes/int64(l.DecayMinutes), 0))
}

// use notes a use of the key, once for all the operations of a command.
func (e *entry) use() {
	if !e.counted {
		e.useBy(false)
	}
}

// useBy notes a use by a client here, or by a peer's.
func (e *entry) useBy(peer bool) {
	t, l := e.tx, e.tx.store.memory.limit.Load()
	used := l.usedAt(t.now)
	if e.counted = true; l.Order == LeastFrequent && e.stored.visible {
		count := l.frequency(e.used, t.now)
		if count < math.MaxUint8 && t.draw()%uint64(max(int64(count)-firstCount, 0)*int64(l.LogFactor)+1) == 0 {
			count++
		}
		used = used&^math.MaxUint8 | uint32(count)
	}
	if l.ranksByUse() && !peer && e.stored.visible {
		e.noteRead()
	}
	if used != e.used {
		e.setUsed(used)
	}
}

func (e *entry) setUsed(used uint32) {
	if e.used = used; e.ref != 0 {
		putUsed(e.p.arena.from(e.ref), used)
	}
}

// draw returns the next of the Tx's random numbers.
func (t *Tx) draw() uint64 {
	t.drawn = merkle.Mix(t.drawn+1, uint64(t.wall))
	return t.drawn
}

// Idle returns the seconds since a command on this node used a key, or a peer told of a use.
func (t *Tx) Idle(key []byte) int64 { return idleSeconds(t.peek(key).used, t.now) }

// Frequency returns a key's count of uses, which only LeastFrequent keeps.
func (t *Tx) Frequency(key []byte) int64 {
	return int64(t.store.memory.limit.Load().frequency(t.peek(key).used, t.now))
}

// SetUse gives an existing key a count of uses under LeastFrequent, and otherwise an idle
// time. It passes over a figure that is negative.
func (t *Tx) SetUse(key []byte, idle, frequency int64) {
	e, l := t.peek(key), t.store.memory.limit.Load()
	switch e.counted = true; {
	case l.Order == LeastFrequent && frequency >= 0:
		e.setUsed(l.usedAt(t.now)&^math.MaxUint8 | uint32(min(frequency, math.MaxUint8)))
	case l.Order != LeastFrequent && idle >= 0:
		e.setUsed(l.usedAt(t.now - 1000*min(idle, longestIdle)))
	}
}

// SetNoTouch says whether operations other than Touch leave a key's idle time alone.
func (t *Tx) SetNoTouch(on bool) { t.noTouch = on }

// Glance runs reads of a key, which do not count as a use of it.
func (t *Tx) Glance(key []byte, read func()) {
	used := t.peek(key).used
	read()
	if e := t.peek(key); e.ref != 0 {
		e.used = used
		putUsed(e.p.arena.record(e.ref), used)
	}
}
