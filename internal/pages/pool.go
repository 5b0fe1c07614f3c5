// Package pages hands out blocks of one size from memory that the collector does not
// manage. A Go heap is let grow by a share of its size between collections, which is
// wasted on blocks that hold no pointers and are freed by hand. Mapped memory can also
// lie in huge pages, which spare a random read its miss in the address cache.
package pages

import (
	"cmp"
	"math/bits"
	"os"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/godwitdb/godwit/internal/raw"
)

const (
	regionSize = 32 << 20
	// heapBytes come from the Go heap before anything is mapped, so that a small pool
	// costs no system call and no huge page. maxSpare of those blocks are kept for reuse.
	heapBytes = 512 << 10
	maxSpare  = 8
	// keptBytes of free blocks, and one in keptShare of those in use, escape Trim.
	keptBytes, keptShare = 512 << 10, 64
	// trimCalls bounds the system calls of one Trim.
	trimCalls = 64
)

var mapped atomic.Int64

// Mapped returns the bytes that all pools of the process hold outside the Go heap.
func Mapped() int64 { return mapped.Load() }

// Pool is safe for concurrent use. A block must not be used once it is freed, or once
// its Pool is unreachable.
type Pool struct {
	size int

	mu sync.Mutex
	// regions is in order of address. None before the first has a free block.
	regions []*region
	first   int
	// used and warm count the mapped blocks that are taken, and free but resident.
	used, warm int
	onHeap     int
	spare      [][]byte
}

// region is one mapping. Its blocks from fresh on have never been touched.
type region struct {
	memory, mapping []byte
	fresh           int
	// warm has the free blocks that are resident, and cold those that were given back.
	warm, cold blockSet
}

// NewPool takes a multiple of eight.
func NewPool(size int) *Pool { return &Pool{size: size} }

// Bytes returns a block with anything in it.
func (p *Pool) Bytes() []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	if last := len(p.spare) - 1; last >= 0 {
		block := p.spare[last]
		p.spare[last], p.spare = nil, p.spare[:last]
		return block
	}
	if p.onHeap*p.size >= heapBytes {
		if block := p.take(); block != nil {
			return block
		}
	}
	p.onHeap++
	return raw.Bytes(make([]uint64, p.size/8))
}

// Words returns a block of zeros.
func (p *Pool) Words() []uint64 {
	block := p.Bytes()
	clear(block)
	return raw.Words(block)
}

// FreeWords is Free for a block from Words.
func (p *Pool) FreeWords(block []uint64) { p.Free(raw.Bytes(block)) }

// take returns nil if no memory can be mapped.
func (p *Pool) take() []byte {
	for ; p.first < len(p.regions) || p.grow(); p.first++ {
		var i int
		r := p.regions[p.first]
		switch {
		case r.warm.count > 0:
			i = r.warm.take()
			p.warm--
		case r.cold.count > 0:
			if i = r.cold.take(); r.cold.count == 0 {
				allowHugePages(r.memory, true)
			}
			mapped.Add(int64(p.size))
		case r.fresh < regionSize/p.size:
			i = r.fresh
			r.fresh++
			mapped.Add(int64(p.size))
		default:
			continue
		}
		p.used++
		return r.memory[i*p.size:][:p.size:p.size]
	}
	return nil
}

func (p *Pool) grow() bool {
	memory, mapping := mapRegion(p.size)
	if memory == nil {
		return false
	}
	words, size := (regionSize/p.size+63)/64, p.size
	r := &region{memory: memory, mapping: mapping, warm: blockSet{words: make([]uint64, words)}, cold: blockSet{words: make([]uint64, words)}}
	runtime.AddCleanup(p, func(r *region) {
		mapped.Add(-int64((r.fresh - r.cold.count) * size))
		unmap(r.mapping)
	}, r)
	p.first, _ = p.find(raw.Address(memory))
	p.regions = slices.Insert(p.regions, p.first, r)
	return true
}

// find returns the region that has an address, or the place for one.
func (p *Pool) find(at uintptr) (int, bool) {
	return slices.BinarySearchFunc(p.regions, at, func(r *region, at uintptr) int {
		if at-raw.Address(r.memory) < regionSize {
			return 0
		}
		return cmp.Compare(raw.Address(r.memory), at)
	})
}

// Free takes a whole block back.
func (p *Pool) Free(block []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch i, found := p.find(raw.Address(block)); {
	case found:
		r := p.regions[i]
		r.warm.add(int(raw.Address(block)-raw.Address(r.memory)) / p.size)
		p.used, p.warm, p.first = p.used-1, p.warm+1, min(p.first, i)
	case len(p.spare) < maxSpare:
		p.spare = append(p.spare, block)
	default:
		p.onHeap--
	}
}

// Trim gives some free blocks back to the system, and reports whether more are due.
func (p *Pool) Trim() (more bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	kept, calls := keptBytes/p.size+p.used/keptShare, 0
	for _, r := range slices.Backward(p.regions) {
		if p.warm <= kept || calls > 0 {
			break
		}
		for ; r.warm.count > 0 && calls < trimCalls; calls++ {
			p.release(r)
		}
	}
	return p.warm > kept
}

// release gives back a region's first run of warm blocks.
func (p *Pool) release(r *region) {
	if r.cold.count == 0 {
		// The system would otherwise fill the hole again, to make a huge page.
		allowHugePages(r.memory, false)
	}
	from := r.warm.take()
	to := from + 1
	for r.cold.add(from); to < r.fresh && r.warm.has(to); to++ {
		r.cold.add(r.warm.take())
	}
	p.warm -= to - from
	mapped.Add(-int64((to - from) * p.size))
	if r.cold.count < r.fresh {
		p.discardRun(r, from, to)
		return
	}
	discard(r.memory)
	allowHugePages(r.memory, true)
	clear(r.cold.words)
	r.fresh, r.cold.count = 0, 0
}

// discardRun gives back the system's pages that touch the cold blocks [from, to), and no other kind.
func (p *Pool) discardRun(r *region, from, to int) {
	page := os.Getpagesize()
	for first := from * p.size / page * page; from*p.size > first && r.cold.has(from-1); {
		from--
	}
	for last := (to*p.size + page - 1) / page * page; to*p.size < last && to < r.fresh && r.cold.has(to); {
		to++
	}
	if start, end := (from*p.size+page-1)/page*page, to*p.size/page*page; start < end {
		discard(r.memory[start:end])
	}
}

// blockSet has a bit for each block of a region.
type blockSet struct {
	words []uint64
	count int
}

func (s *blockSet) has(i int) bool { return s.words[i/64]&(1<<(i%64)) != 0 }

func (s *blockSet) add(i int) {
	if s.has(i) {
		panic("pages: a block was freed twice")
	}
	s.words[i/64] |= 1 << (i % 64)
	s.count++
}

// take removes the lowest.
func (s *blockSet) take() int {
	at := slices.IndexFunc(s.words, func(word uint64) bool { return word != 0 })
	bit := bits.TrailingZeros64(s.words[at])
	s.words[at] &^= 1 << bit
	s.count--
	return 64*at + bit
}
