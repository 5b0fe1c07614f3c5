// Package buffers recycles the memory of batches and messages, which would otherwise be
// most of what a replicating node allocates. What lies idle goes to the collector.
package buffers

import (
	"math/bits"
	"sync"
)

const (
	// Sizes from 2^minBits up to 2^maxBits are recycled, in steps of a quarter.
	minBits, maxBits = 11, 21
	stepBits         = 2
)

var pools [(maxBits-minBits)<<stepBits + 1]sync.Pool

// class returns the pool for a size, or nil, and the capacity of its buffers.
func class(size int) (*sync.Pool, int) {
	if size < 1<<minBits || size > 1<<maxBits {
		return nil, size
	}
	power := bits.Len(uint(size)) - 1
	shift := power - stepBits
	steps := (size-1)>>shift + 1
	return &pools[(power-minBits-1)<<stepBits+steps], steps << shift
}

// Get returns an empty buffer with room for size bytes, and at most a quarter more.
// The room may hold old data.
func Get(size int) []byte {
	pool, capacity := class(size)
	if pool != nil {
		if b, ok := pool.Get().(*[]byte); ok {
			return *b
		}
	}
	return make([]byte, 0, capacity)
}

// Reuse empties a buffer for its next use. One of over kept bytes goes to the collector
// instead, unless it was well used: growing it again and again would cost far more.
func Reuse(b []byte, kept int) []byte {
	if cap(b) > kept && len(b) < cap(b)/8 {
		return nil
	}
	return b[:0]
}

// Put gives up a buffer, to its full capacity. Nothing may use it afterwards.
func Put(b []byte) {
	if pool, capacity := class(cap(b)); pool != nil && capacity == cap(b) {
		pool.Put(new(b[:0]))
	}
}
