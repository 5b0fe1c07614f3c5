package gossip

import (
	"slices"
	"sort"
	"time"

	"github.com/godwitdb/godwit/internal/buffers"
	"github.com/godwitdb/godwit/internal/delta"
)

const (
	// maxBatch is the size at which a batch is ended, where its deltas allow.
	maxBatch = 256 << 10
	// chunkOverhead is what a chunk counts for beside its bytes.
	chunkOverhead = 64
)

// backlog keeps this node's deltas until every peer has them. A position in it
// is a time: all deltas stamped up to then lie before it, and all others after.
type backlog struct {
	chunks []chunk
	// lost is the position up to which deltas have been dropped, and cut the latest.
	lost, cut uint64
	// dropped and added count bytes since the start.
	dropped, added int
}

// chunk holds the deltas between the previous chunk's position and to.
type chunk struct {
	to     uint64
	deltas []byte
	count  int
	made   time.Duration
	// start is the backlog's added before this chunk.
	start int
	// buffer, in the last chunk of a cut, holds the deltas of them all.
	buffer []byte
}

func (b *backlog) size() int { return b.added - b.dropped + len(b.chunks)*chunkOverhead }

// add takes ownership of deltas.
func (b *backlog) add(now time.Duration, to uint64, deltas []byte) {
	b.cut = to
	for rest := deltas; len(rest) > 0; {
		c := takeDeltas(rest, maxBatch)
		if rest = rest[len(c.deltas):]; len(rest) == 0 {
			c.buffer = deltas
		}
		c.made, c.start = now, b.added
		b.added += len(c.deltas)
		b.chunks = append(b.chunks, c)
	}
}

// trim drops the chunks up to a position, and then the oldest while over limit.
func (b *backlog) trim(upTo uint64, limit int) {
	for len(b.chunks) > 0 && (b.chunks[0].to <= upTo || b.size() > limit) {
		b.lost = b.chunks[0].to
		b.dropped += len(b.chunks[0].deltas)
		buffers.Put(b.chunks[0].buffer)
		b.chunks[0] = chunk{}
		b.chunks = b.chunks[1:]
	}
}

// after returns the chunks that hold deltas past a position.
func (b *backlog) after(position uint64) []chunk {
	return b.chunks[sort.Search(len(b.chunks), func(i int) bool { return b.chunks[i].to > position }):]
}

// pending returns about how many bytes lie past a position.
func (b *backlog) pending(position uint64) int {
	if chunks := b.after(position); len(chunks) > 0 {
		return b.added - chunks[0].start
	}
	return 0
}

// gather returns the deltas past a position that fit limit bytes; if even the
// first do not, those alone.
func (b *backlog) gather(position uint64, limit int) (batch chunk) {
	for i, c := range b.after(position) {
		whole := c
		if i == 0 {
			c = c.past(position)
		}
		if len(batch.deltas)+len(c.deltas) > limit {
			if i > 0 {
				return batch
			}
			if c = takeDeltas(c.deltas, limit); c.to < whole.to {
				return c
			}
		}
		if i == 0 {
			batch.deltas = slices.Clip(c.deltas)
		} else {
			batch.deltas = append(batch.deltas, c.deltas...)
		}
		batch.to, batch.count = c.to, batch.count+c.count
	}
	batch.to = b.cut
	return batch
}

// past returns the chunk without its deltas up to a position.
func (c chunk) past(position uint64) chunk {
	for len(c.deltas) > 0 {
		f, rest := nextDelta(c.deltas)
		if f.Last > position {
			break
		}
		c.deltas, c.count = rest, c.count-1
	}
	return c
}

// takeDeltas returns the longest start of deltas that fits limit bytes and ends
// at a position; failing that, the shortest. The stamps of deltas from different
// lanes can interleave, and no position lies between those.
func takeDeltas(deltas []byte, limit int) (taken chunk) {
	var last uint64
	for rest, count := deltas, 0; ; count++ {
		var f delta.Frame
		size := len(deltas) - len(rest)
		if len(rest) > 0 {
			f, rest = nextDelta(rest)
		}
		if end := size == len(deltas); count > 0 && (end || f.First > last) {
			if size <= limit || taken.count == 0 {
				taken = chunk{to: last, deltas: deltas[:size], count: count}
			}
			if end || size >= limit {
				return taken
			}
		}
		last = max(last, f.Last)
	}
}

func nextDelta(deltas []byte) (delta.Frame, []byte) {
	f, rest, err := delta.Next(deltas)
	if err != nil {
		panic("gossip: the backlog holds a malformed delta")
	}
	return f, rest
}
