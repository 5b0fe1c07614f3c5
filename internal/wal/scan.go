package wal

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/disk"
)

const readAhead = 1 << 20

// scanner reads the frames of one file.
type scanner struct {
	dir disk.Dir
	id  ID
	// file is nil after close, until the next read.
	file disk.File
	size int64
	// sound says that the header is, and detached is what it says.
	sound, detached bool

	window      []byte
	windowStart int64
	// err is the first failure to read. Nothing is valid after it.
	err error
}

// frame is a valid frame. Its entries last until the scanner's next call.
type frame struct {
	frameHeader
	entries []byte
	next    int64
}

func openScanner(dir disk.Dir, id ID) (*scanner, error) {
	f, err := dir.Open(id.Name())
	if err != nil {
		return nil, err
	}
	s := &scanner{dir: dir, id: id, file: f}
	s.size, s.err = f.Size()
	h, sound := decodeHeader(id, s.read(0, HeaderSize, HeaderSize))
	if sound && (h.version > version || h.deltaVersion > delta.Version) {
		s.err = fmt.Errorf("%s was written by a newer Godwit (file format %d, delta format %d; this one reads up to %d and %d): "+
			"run that release or a later one", dir.Path(id.Name()), h.version, h.deltaVersion, version, delta.Version)
	}
	if s.err != nil {
		f.Close()
		return nil, s.err
	}
	s.sound, s.detached = sound, h.detached
	return s, nil
}

func (s *scanner) close() {
	if s.file != nil {
		s.file.Close()
	}
	s.file, s.window = nil, nil
}

// bytes returns n bytes at an offset, or as many as the file has.
func (s *scanner) bytes(offset, n int64) []byte { return s.read(offset, n, readAhead) }

func (s *scanner) read(offset, n, ahead int64) []byte {
	if n = min(n, s.size-offset); n <= 0 || s.err != nil {
		return nil
	}
	if offset < s.windowStart || offset+n > s.windowStart+int64(len(s.window)) {
		if s.file == nil {
			if s.file, s.err = s.dir.Open(s.id.Name()); s.err != nil {
				s.file = nil
				return nil
			}
		}
		size := min(max(n, ahead), s.size-offset)
		if int64(cap(s.window)) < size {
			s.window = make([]byte, size)
		}
		s.window, s.windowStart = s.window[:size], offset
		if got, err := s.file.ReadAt(s.window, offset); got < len(s.window) {
			if errors.Is(err, io.EOF) {
				err = errors.New("it shrank while it was being read")
			}
			s.err = fmt.Errorf("cannot read %s at offset %d: %w", s.dir.Path(s.id.Name()), offset+int64(got), err)
			return nil
		}
	}
	return s.window[offset-s.windowStart:][:n]
}

// frameAt returns the frame at an offset. If it is not valid, next is where one
// might be.
func (s *scanner) frameAt(offset int64) (f frame, ok bool) {
	f.next = offset + 1
	if f.frameHeader, ok = decodeFrameHeader(s.bytes(offset, frameHeaderSize), Position{s.id.Number, offset}); !ok {
		return f, false
	}
	if offset += frameHeaderSize; f.size > uint64(s.size-offset) {
		f.next = s.size
		return f, false
	}
	f.entries, f.next = s.bytes(offset, int64(f.size)), offset+int64(f.size)
	return f, s.err == nil && crc32.Checksum(f.entries, castagnoli) == f.checksum
}

// nextValid returns the offset of the first valid frame from an offset on, or the size.
func (s *scanner) nextValid(offset int64) int64 {
	for offset < s.size && s.err == nil {
		f, ok := s.frameAt(offset)
		if ok {
			return offset
		}
		offset = f.next
	}
	return s.size
}

// someFrame reports whether a valid frame from an offset on passes a test.
func (s *scanner) someFrame(offset int64, test func(frame) bool) bool {
	if s.file == nil {
		defer s.close()
	}
	for offset < s.size && s.err == nil {
		f, ok := s.frameAt(offset)
		if ok && test(f) {
			return true
		}
		offset = f.next
	}
	return false
}

// hasHole reports whether [from, limit) is zeros to the end of some sector, as
// where a loss of power kept a later sector and not that one.
func (s *scanner) hasHole(from, limit int64) bool {
	for from < limit {
		end := from - from%disk.SectorSize + disk.SectorSize
		if len(bytes.TrimLeft(s.bytes(from, end-from), "\x00")) == 0 {
			return true
		}
		from = end
	}
	return false
}
