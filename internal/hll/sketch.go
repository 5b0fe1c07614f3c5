// Package hll is the HyperLogLog of Redis: the same hash, estimator and byte format, so that counts agree and values can
// move between the two.
package hll

import (
	"encoding/binary"
	"math"
	"math/bits"
)

const (
	indexBits = 14
	// Registers is the number of registers in a sketch.
	Registers = 1 << indexBits
	// rankBits is how many bits of a hash are left to draw a rank from.
	rankBits = 64 - indexBits
	// maxRank is the most that a register's six bits hold.
	maxRank = 63
)

// Sketch is a HyperLogLog, unpacked. The zero Sketch is empty and sparse.
type Sketch struct {
	registers [Registers]uint8
	// Dense says which form the bytes take. A sketch never goes back to sparse.
	Dense bool
	// raised marks the chunks that Raise has changed.
	raised [Chunks]bool
	// sparseSize is the length of the sparse form, or 0 if it has not been worked out.
	sparseSize int
}

// Place returns the register that an element falls in, and the rank that it gives it.
func Place(element []byte) (index int, rank uint8) {
	h := murmur64A(element)
	return int(h % Registers), uint8(bits.TrailingZeros64(h>>indexBits|1<<rankBits) + 1)
}

// murmur64A is Austin Appleby's MurmurHash64A, with Redis's seed.
func murmur64A(b []byte) uint64 {
	const seed, multiplier, shift = 0xadc83b19, 0xc6a4a7935bd1e995, 47
	h := seed ^ uint64(len(b))*multiplier
	for ; len(b) >= 8; b = b[8:] {
		word := binary.LittleEndian.Uint64(b) * multiplier
		h = (h ^ (word^word>>shift)*multiplier) * multiplier
	}
	if len(b) > 0 {
		var tail [8]byte
		copy(tail[:], b)
		h = (h ^ binary.LittleEndian.Uint64(tail[:])) * multiplier
	}
	h = (h ^ h>>shift) * multiplier
	return h ^ h>>shift
}

// Raise lifts a register to a rank, and reports whether it was lower. The sketch turns dense when the sparse form cannot
// hold the rank, or would grow past maxSparse bytes.
func (s *Sketch) Raise(index int, rank uint8, maxSparse int) bool {
	if s.registers[index] >= rank {
		return false
	}
	s.raised[index/ChunkSize] = true
	if s.Dense = s.Dense || rank > maxSparseRank; s.Dense {
		s.registers[index] = rank
		return true
	}
	if s.sparseSize == 0 {
		s.sparseSize = headerSize + sparseSize(s.registers[:])
	}
	growth := s.splitCost(index)
	s.Dense = growth > 0 && s.sparseSize+growth > maxSparse
	around := s.registers[s.runStart(max(index-1, 0)):s.runEnd(min(index+1, Registers-1))]
	s.sparseSize -= sparseSize(around)
	s.registers[index] = rank
	s.sparseSize += sparseSize(around)
	return true
}

// RaiseTo is Raise for every register of another sketch, which also passes on its being dense.
func (s *Sketch) RaiseTo(other *Sketch, maxSparse int) {
	s.Dense = s.Dense || other.Dense
	for index, rank := range other.registers[:] {
		if rank > s.registers[index] {
			s.Raise(index, rank, maxSparse)
		}
	}
}

// Count estimates the number of distinct elements, by the improved raw estimator of Otmar Ertl (arXiv:1702.01284).
// Products are converted before they are added, so that no processor fuses the two steps and rounds differently.
func (s *Sketch) Count() uint64 {
	const m, alpha = Registers, 0.5 / math.Ln2
	var histogram [maxRank + 1]int
	for rest := s.registers[:]; len(rest) > 0; rest = rest[8:] {
		if binary.LittleEndian.Uint64(rest) == 0 {
			histogram[0] += 8
			continue
		}
		for _, rank := range rest[:8] {
			histogram[rank]++
		}
	}
	z := float64(m * tau(float64(m-histogram[rankBits+1])/m))
	for rank := rankBits; rank > 0; rank-- {
		z = float64((z + float64(histogram[rank])) / 2)
	}
	z += float64(m * sigma(float64(histogram[0])/m))
	estimate := math.Round(alpha * m * m / z)
	if estimate >= 1<<63 {
		return 1 << 63 // only forged registers get here
	}
	return uint64(estimate)
}

// sigma corrects for the share x of registers that are still zero.
func sigma(x float64) float64 {
	if x == 1 {
		return math.Inf(1)
	}
	for sum, weight := x, 1.0; ; weight *= 2 {
		x *= x
		next := sum + float64(x*weight)
		if next == sum {
			return sum
		}
		sum = next
	}
}

// tau corrects for the share 1-x of registers that are full.
func tau(x float64) float64 {
	if x == 0 || x == 1 {
		return 0
	}
	for sum, weight := 1-x, 0.5; ; weight /= 2 {
		x = math.Sqrt(x)
		next := sum - float64((1-x)*(1-x)*weight)
		if next == sum {
			return sum / 3
		}
		sum = next
	}
}
