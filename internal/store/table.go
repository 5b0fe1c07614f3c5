package store

import (
	"math/bits"

	"github.com/godwitdb/godwit/internal/pages"
)

const (
	hashBits  = 28
	hashSpace = 1 << hashBits
	refBits   = 64 - hashBits

	minSegment = 8
	// maxSegment bounds the work of one growth step.
	maxSegment = 512
	// maxDepth leaves a segment enough hash bits to place its entries.
	maxDepth = hashBits - 9
)

// table finds the records of one database in one partition. A directory, indexed
// by a hash's top bits, leads to segments that split one at a time. Inside one,
// the next bits give an entry's home, and collisions probe forwards. Entries are
// thus in hash order, and a hash is a cursor that no resizing can upset.
type table struct {
	directory []*segment
	depth     uint8
	records   int
	bytes     int
	// pool gives the segments of maxSegment entries.
	pool *pages.Pool

	// keys counts the records that clients can see, and volatile those of them
	// with a TTL, whose deadlines in seconds add up to deadlineSum.
	keys, volatile int
	deadlineSum    int64
}

type segment struct {
	// entries holds hash<<refBits | ref, or zero. Its length is a power of two.
	entries []uint64
	used    int32
	// depth is the number of top bits that all of its hashes share.
	depth uint8
	shift uint8
}

func hashOf(entry uint64) uint32 { return uint32(entry >> refBits) }
func refOf(entry uint64) ref     { return ref(entry % (1 << refBits)) }

func newTable(pool *pages.Pool) *table {
	t := &table{pool: pool}
	t.directory = []*segment{t.newSegment(0, minSegment)}
	return t
}

func (t *table) newSegment(depth uint8, size int) *segment {
	t.bytes += 8 * size
	s := &segment{depth: depth, shift: uint8(33 - bits.Len(uint(size)))}
	if size == maxSegment {
		s.entries = t.pool.Words()
	} else {
		s.entries = make([]uint64, size)
	}
	return s
}

func (t *table) freeEntries(entries []uint64) {
	if t.bytes -= 8 * len(entries); len(entries) == maxSegment {
		t.pool.FreeWords(entries)
	}
}

// release frees the segments of a table that will not be used again.
func (t *table) release() {
	for i := 0; i < len(t.directory); i += 1 << (t.depth - t.directory[i].depth) {
		t.freeEntries(t.directory[i].entries)
	}
	t.directory, t.bytes = nil, 0
}

func (t *table) segment(hash uint32) *segment { return t.directory[hash>>(hashBits-t.depth)] }

func (s *segment) home(hash uint32) int { return int(hash << (32 - hashBits + s.depth) >> s.shift) }

func (s *segment) next(i int) int { return (i + 1) & (len(s.entries) - 1) }

func (s *segment) add(entry uint64) {
	i := s.home(hashOf(entry))
	for s.entries[i] != 0 {
		i = s.next(i)
	}
	s.entries[i] = entry
	s.used++
}

func (s *segment) indexOf(hash uint32, r ref) int {
	i := s.home(hash)
	for refOf(s.entries[i]) != r {
		if s.entries[i] == 0 {
			panic("store: a record is missing from its table")
		}
		i = s.next(i)
	}
	return i
}

func (t *table) find(a *arena, hash uint32, key []byte) (ref, []byte) {
	s := t.segment(hash)
	for i := s.home(hash); s.entries[i] != 0; i = s.next(i) {
		if entry := s.entries[i]; hashOf(entry) == hash {
			record := a.record(refOf(entry))
			if stored, _ := recordKey(record); string(stored) == string(key) {
				return refOf(entry), record
			}
		}
	}
	return 0, nil
}

// firstWith returns the first entry that has a hash, or zero.
func (s *segment) firstWith(hash uint32) uint64 {
	i := s.home(hash)
	for s.entries[i] != 0 && hashOf(s.entries[i]) != hash {
		i = s.next(i)
	}
	return s.entries[i]
}

func (t *table) insert(hash uint32, r ref) {
	s := t.segment(hash)
	if size := len(s.entries); int(s.used) >= size*3/4 {
		if size < maxSegment || s.depth == maxDepth {
			t.resize(s, 2*size)
		} else {
			t.split(s, hash)
		}
		t.insert(hash, r)
		return
	}
	s.add(uint64(hash)<<refBits | uint64(r))
	t.records++
}

func (t *table) move(hash uint32, from, to ref) {
	s := t.segment(hash)
	s.entries[s.indexOf(hash, from)] = uint64(hash)<<refBits | uint64(to)
}

// remove closes the hole by moving later entries back, so probes need no markers.
func (t *table) remove(hash uint32, r ref) {
	s := t.segment(hash)
	hole, mask := s.indexOf(hash, r), len(s.entries)-1
	for i := s.next(hole); s.entries[i] != 0; i = s.next(i) {
		if (i-s.home(hashOf(s.entries[i])))&mask >= (i-hole)&mask {
			s.entries[hole], hole = s.entries[i], i
		}
	}
	s.entries[hole] = 0
	s.used--
	t.records--
	if size := len(s.entries); size > minSegment && int(s.used) < size/8 {
		t.resize(s, size/2)
	}
}

func (t *table) resize(s *segment, size int) {
	old := s.entries
	defer t.freeEntries(old)
	*s = *t.newSegment(s.depth, size)
	for _, entry := range old {
		if entry != 0 {
			s.add(entry)
		}
	}
}

// split divides the full segment that hash belongs to, reusing its memory.
func (t *table) split(s *segment, hash uint32) {
	if s.depth == t.depth {
		doubled := make([]*segment, 2*len(t.directory))
		for i := range doubled {
			doubled[i] = t.directory[i/2]
		}
		t.bytes += 8 * len(t.directory)
		t.directory = doubled
		t.depth++
	}
	width := 1 << (t.depth - s.depth)
	first := int(hash>>(hashBits-t.depth)) &^ (width - 1)
	var old [maxSegment]uint64
	copy(old[:], s.entries)
	clear(s.entries)
	s.used = 0
	s.depth++
	upper := t.newSegment(s.depth, maxSegment)
	for i := first + width/2; i < first+width; i++ {
		t.directory[i] = upper
	}
	for _, entry := range &old {
		if entry != 0 {
			t.segment(hashOf(entry)).add(entry)
		}
	}
}

// between appends the entries with hashes in [from, limit), all in one segment.
func (s *segment) between(dst []uint64, from, limit uint32) []uint64 {
	i := s.home(from)
	homes := s.home(limit-1) - i + 1
	for n := 0; n < len(s.entries) && (n < homes || s.entries[i] != 0); n++ {
		if entry := s.entries[i]; entry != 0 && hashOf(entry) >= from && hashOf(entry) < limit {
			dst = append(dst, entry)
		}
		i = s.next(i)
	}
	return dst
}

// scan appends about want entries whose hashes are from or more, and returns
// the hash to go on from: hashSpace at the end. A nil table is empty.
func (t *table) scan(dst []uint64, from uint32, want int) ([]uint64, uint32) {
	if t == nil {
		return dst, hashSpace
	}
	s := t.segment(from)
	span := uint32(hashSpace) >> s.depth
	limit := from&^(span-1) + span
	if want < int(s.used) {
		limit = min(limit, from+max(span/uint32(s.used)*uint32(want), 1))
	}
	return s.between(dst, from, limit), limit
}
