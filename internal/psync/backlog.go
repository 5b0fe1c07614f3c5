package psync

const chunkSize = 64 << 10

// backlog holds the bytes of the stream from the offset start to end. They never change once
// written, so what from returns may be read without a lock.
type backlog struct {
	// Each chunk but the last is full.
	chunks     [][]byte
	start, end int64
}

func (b *backlog) add(p []byte) {
	for b.end += int64(len(p)); len(p) > 0; {
		if len(b.chunks) == 0 || len(b.chunks[len(b.chunks)-1]) == chunkSize {
			b.chunks = append(b.chunks, make([]byte, 0, chunkSize))
		}
		last := &b.chunks[len(b.chunks)-1]
		n := min(len(p), chunkSize-len(*last))
		*last, p = append(*last, p[:n]...), p[n:]
	}
}

// from returns some of the bytes from an offset on, or none at the end.
func (b *backlog) from(offset int64) []byte {
	if offset == b.end {
		return nil
	}
	return b.chunks[(offset-b.start)/chunkSize][(offset-b.start)%chunkSize:]
}

// trim lets go of the chunks that end at or before an offset.
func (b *backlog) trim(offset int64) {
	for b.start+chunkSize <= offset {
		b.chunks[0], b.chunks, b.start = nil, b.chunks[1:], b.start+chunkSize
	}
}

func (b *backlog) clear() { b.chunks, b.start = nil, b.end }
