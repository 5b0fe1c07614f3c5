package store

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/internal/pages"
)

func recordOf(key string, size int) []byte {
	record := append(append(make([]byte, recordHeader), byte(len(key))), key...)
	return append(record, bytes.Repeat([]byte{byte(size)}, size)...)
}

// shelf is a table over an arena, and a map that must agree with them.
type shelf struct {
	table *table
	arena arena
	hash  func(n int) uint32
	// sizes gives the size of the value of each key that is present.
	sizes map[int]int
}

func (s *shelf) find(n int) (ref, []byte) {
	return s.table.find(&s.arena, s.hash(n), fmt.Append(nil, n))
}

// put deletes the key if size is negative.
func (s *shelf) put(n, size int) {
	old, _ := s.find(n)
	switch {
	case size >= 0 && old == 0:
		s.table.insert(s.hash(n), s.arena.put(0, recordOf(fmt.Sprint(n), size)))
	case size >= 0:
		s.table.move(s.hash(n), old, s.arena.put(old, recordOf(fmt.Sprint(n), size)))
	case old != 0:
		s.table.remove(s.hash(n), old)
		s.arena.free(old)
	}
	if s.sizes[n] = size; size < 0 {
		delete(s.sizes, n)
	}
	s.arena.compact(func(record []byte, from, to ref) { s.table.move(s.hash(numberIn(record)), from, to) })
}

func numberIn(record []byte) (n int) {
	key, _ := recordKey(record)
	for _, digit := range key {
		n = 10*n + int(digit-'0')
	}
	return n
}

func (s *shelf) check(t *rapid.T, want int) {
	used := 0
	for n, size := range s.sizes {
		// The first two bytes are the arena's.
		if _, got := s.find(n); got == nil || !bytes.Equal(got[2:], recordOf(fmt.Sprint(n), size)[2:]) {
			t.Fatalf("key %d has the record %q", n, got)
		}
		used += aligned(len(recordOf(fmt.Sprint(n), size)))
	}
	var found []uint64
	for from := uint32(0); from < hashSpace; {
		found, from = s.table.scan(found, from, want)
	}
	var scanned []int
	for _, entry := range found {
		scanned = append(scanned, numberIn(s.arena.record(refOf(entry))))
	}
	if slices.Sort(scanned); !slices.Equal(scanned, slices.Sorted(maps.Keys(s.sizes))) || s.table.records != len(s.sizes) {
		t.Fatalf("a scan finds %d records and the table counts %d, want %d", len(scanned), s.table.records, len(s.sizes))
	}
	held := 0
	for _, page := range s.arena.pages {
		held += cap(page.buf)
	}
	if s.arena.held != held || s.arena.bytes < used-3*len(s.sizes) || s.arena.bytes > used*9/8 || held > used*pageSize/sparseBelow+pageSize {
		t.Fatalf("the arena holds %d bytes and counts %d, for records of %d that it counts as %d", held, s.arena.held, used, s.arena.bytes)
	}
}

func TestTableAndArenaMatchAMap(t *testing.T) {
	const keys = 1500
	spread := func(n int) uint32 { return uint32(n) * 2654435761 >> (32 - hashBits) }
	hashes := map[string]func(int) uint32{
		"spread":    spread,
		"colliding": func(n int) uint32 { return spread(n / 8) },
		"lopsided":  func(n int) uint32 { return spread(n) >> 5 },
		// These probe past the end of their segment.
		"last": func(n int) uint32 { return spread(n) | uint32(n%8/7)*(hashSpace-256) },
	}
	rapid.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		s := shelf{table: newTable(pages.NewPool(8 * maxSegment)), arena: arena{pool: pages.NewPool(pageSize)}, sizes: map[int]int{}}
		s.hash = hashes[rapid.SampledFrom(slices.Sorted(maps.Keys(hashes))).Draw(t, "hash")]
		for range rapid.IntRange(1, 5).Draw(t, "steps") {
			largest, deletes := rapid.SampledFrom([]int{4, 100, maxShared + 200}).Draw(t, "largest"), rapid.SampledFrom([]int{0, 50, 98}).Draw(t, "deletes")
			for _, n := range rng.Perm(keys)[:rapid.SampledFrom([]int{5, 200, keys}).Draw(t, "writes")] {
				if rng.IntN(100) < deletes {
					s.put(n, -1)
				} else {
					s.put(n, rng.IntN(largest))
				}
			}
			s.check(t, 1+rng.IntN(400))
		}
	})
}

func TestDeadlinesPopInOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var heap deadlineHeap
		var model []int64
		for _, at := range rapid.SliceOfN(rapid.Int64Range(-20, 50), 0, 200).Draw(t, "pushes and, if negative, pops") {
			if at >= 0 {
				heap.push(deadline{at: at})
				model = append(model, at)
			} else if slices.Sort(model); len(model) > 0 {
				if got := heap.pop().at; got != model[0] {
					t.Fatalf("popped %d of %v", got, model)
				}
				model = model[1:]
			}
		}
	})
}
