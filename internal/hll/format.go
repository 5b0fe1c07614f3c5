package hll

import (
	"encoding/binary"
	"errors"
)

// The bytes that a client gets and sets are Redis's:
//
//	"HYLL" | form:1 | unused:3 | cache:8 | registers
//
// The dense form, 0, packs each register in six bits, lowest bits first. The sparse form, 1, is runs:
//
//	00nnnnnn             n+1 zeros
//	01nnnnnn nnnnnnnn    n+1 zeros
//	1rrrrrnn             n+1 registers of rank r+1
const (
	magic      = "HYLL"
	formAt     = 4
	cacheAt    = 8
	headerSize = 16
	denseSize  = headerSize + Registers*6/8

	formDense, formSparse = 0, 1

	longZerosTag, ranksTag = 0x40, 0x80
	maxShortZeros          = 64
	maxRankRun             = 4
	maxSparseRank          = 32
)

// The ways in which bytes can fail to be a sketch.
var (
	ErrNotSketch = errors.New("not a HyperLogLog")
	ErrCorrupt   = errors.New("corrupt HyperLogLog")
)

// Cache is the count that was last worked out for a sketch, with Stale set if the sketch has changed since.
type Cache uint64

// Stale is the bit that marks a Cache as out of date.
const Stale Cache = 1 << 63

// ReadHeader checks all but the registers of a value, and returns its cache.
func ReadHeader(value []byte) (Cache, error) {
	if len(value) < headerSize || string(value[:formAt]) != magic || value[formAt] > formSparse ||
		value[formAt] == formDense && len(value) != denseSize {
		return 0, ErrNotSketch
	}
	return Cache(binary.LittleEndian.Uint64(value[cacheAt:])), nil
}

// MergeBytes makes s the union of itself and a value. After an error s is of no use.
func (s *Sketch) MergeBytes(value []byte) error {
	if _, err := ReadHeader(value); err != nil {
		return err
	}
	s.sparseSize = 0
	if value[formAt] == formDense {
		s.Dense = true
		mergePacked(s.registers[:], value[headerSize:])
		return nil
	}
	left := s.registers[:]
	for runs := value[headerSize:]; len(runs) > 0; runs = runs[1:] {
		n, rank := int(runs[0]%longZerosTag), uint8(0)
		if runs[0] >= ranksTag {
			n, rank = n%maxRankRun, (runs[0]-ranksTag)/maxRankRun+1
		} else if runs[0] >= longZerosTag {
			if runs = runs[1:]; len(runs) == 0 {
				return ErrCorrupt
			}
			n = n<<8 | int(runs[0])
		}
		if n++; n > len(left) {
			return ErrCorrupt
		}
		for i := 0; rank > 0 && i < n; i++ {
			left[i] = max(left[i], rank)
		}
		left = left[n:]
	}
	if len(left) > 0 {
		return ErrCorrupt
	}
	return nil
}

// Bytes returns the sketch as a value.
func (s *Sketch) Bytes(cache Cache) []byte {
	value := make([]byte, headerSize)
	copy(value, magic)
	binary.LittleEndian.PutUint64(value[cacheAt:], uint64(cache))
	if s.Dense {
		return appendPacked(append(make([]byte, 0, denseSize), value...), s.registers[:])
	}
	value[formAt] = formSparse
	for rest := s.registers[:]; len(rest) > 0; {
		n := runLength(rest)
		switch rank := rest[0]; {
		case rank > 0:
			n = min(n, maxRankRun)
			value = append(value, ranksTag+(rank-1)*maxRankRun+byte(n-1))
		case n > maxShortZeros:
			value = append(value, longZerosTag+byte((n-1)>>8), byte(n-1))
		default:
			value = append(value, byte(n-1))
		}
		rest = rest[n:]
	}
	return value
}

// appendPacked takes a multiple of four registers.
func appendPacked(dst []byte, registers []uint8) []byte {
	for r := registers; len(r) > 0; r = r[4:] {
		dst = append(dst, r[0]|r[1]<<6, r[1]>>2|r[2]<<4, r[2]>>4|r[3]<<2)
	}
	return dst
}

func mergePacked(registers []uint8, packed []byte) {
	for r, b := registers, packed; len(b) > 0; r, b = r[4:], b[3:] {
		r[0] = max(r[0], b[0]&maxRank)
		r[1] = max(r[1], (b[0]>>6|b[1]<<2)&maxRank)
		r[2] = max(r[2], (b[1]>>4|b[2]<<4)&maxRank)
		r[3] = max(r[3], b[2]>>2)
	}
}

// runLength counts the leading registers that equal the first.
func runLength(registers []uint8) int {
	n, word := 1, uint64(registers[0])*0x0101010101010101
	for n+8 <= len(registers) && binary.LittleEndian.Uint64(registers[n:]) == word {
		n += 8
	}
	for n < len(registers) && registers[n] == registers[0] {
		n++
	}
	return n
}

// runSize returns the bytes that the sparse form takes for n registers of a rank.
func runSize(rank uint8, n int) int {
	if rank > 0 {
		return (n + maxRankRun - 1) / maxRankRun
	}
	return min((n+maxShortZeros-1)/maxShortZeros, 2)
}

func sparseSize(registers []uint8) (size int) {
	for len(registers) > 0 {
		n := runLength(registers)
		size += runSize(registers[0], n)
		registers = registers[n:]
	}
	return size
}

// runStart and runEnd bound the run that holds a register. They follow zeros only as far as makes a difference to size.
func (s *Sketch) runStart(index int) int {
	rank, start := s.registers[index], index
	for start > 0 && s.registers[start-1] == rank && (rank > 0 || index-start <= maxShortZeros) {
		start--
	}
	return start
}

func (s *Sketch) runEnd(index int) int {
	rest := s.registers[index:]
	if rest[0] == 0 {
		rest = rest[:min(len(rest), maxShortZeros+2)]
	}
	return index + runLength(rest)
}

// splitCost returns how many bytes the sparse form grows by when a register is cut out of its run. Redis decides on the
// dense form by this, before it joins the register to its neighbours.
func (s *Sketch) splitCost(index int) int {
	rank, start, end := s.registers[index], s.runStart(index), s.runEnd(index)
	if rank > 0 {
		start = index - (index-start)%maxRankRun
		end = min(end, start+maxRankRun)
	}
	return runSize(rank, index-start) + 1 + runSize(rank, end-index-1) - runSize(rank, end-start)
}
