package hll

import "slices"

// A sketch is stored and replicated in chunks. The bytes of one are the shorter of two forms, told apart by length:
//
//	(offset:1 | rank:1)...    the registers that are not zero
//	registers:48              all of them, packed as in the dense form
const (
	// ChunkSize is the number of registers in a chunk.
	ChunkSize = 64
	// Chunks is the number of chunks in a sketch. A chunk's number fits a byte.
	Chunks = Registers / ChunkSize

	packedChunkSize = ChunkSize * 6 / 8
)

// Chunk is a run of registers.
type Chunk [ChunkSize]uint8

// ValidChunk reports whether Merge can take b.
func ValidChunk(b []byte) bool {
	if len(b) >= packedChunkSize {
		return len(b) == packedChunkSize
	}
	return len(b)%2 == 0 && !slices.ContainsFunc(b, func(c byte) bool { return c >= ChunkSize || c > maxRank })
}

// Merge makes c the union of itself and the bytes of a valid chunk.
func (c *Chunk) Merge(b []byte) {
	if len(b) == packedChunkSize {
		mergePacked(c[:], b)
		return
	}
	for ; len(b) > 0; b = b[2:] {
		c[b[0]] = max(c[b[0]], b[1])
	}
}

// Append appends the bytes of c.
func (c *Chunk) Append(dst []byte) []byte {
	start := len(dst)
	for offset, rank := range c {
		if rank == 0 {
			continue
		}
		if dst = append(dst, byte(offset), rank); len(dst)-start == packedChunkSize {
			return appendPacked(dst[:start], c[:])
		}
	}
	return dst
}

// Chunk returns a copy of one chunk, and whether Raise has changed it.
func (s *Sketch) Chunk(number int) (c Chunk, raised bool) { return *s.chunk(number), s.raised[number] }

func (s *Sketch) chunk(number int) *Chunk { return (*Chunk)(s.registers[number*ChunkSize:]) }

// MergeChunk makes s the union of itself and the bytes of a valid chunk.
func (s *Sketch) MergeChunk(number int, b []byte) {
	c := s.chunk(number)
	c.Merge(b)
	s.sparseSize = 0
	if len(b) == packedChunkSize {
		s.Dense = s.Dense || slices.Max(c[:]) > maxSparseRank
		return
	}
	for ; len(b) > 0; b = b[2:] {
		s.Dense = s.Dense || b[1] > maxSparseRank
	}
}
