package consensus

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"

	"github.com/godwitdb/godwit/internal/disk"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Damage is a file that does not hold what was written to it.
type Damage struct {
	Path   string
	Offset int64
	What   string
}

func (d Damage) Error() string {
	return fmt.Sprintf("%s is damaged at offset %d: %s", d.Path, d.Offset, d.What)
}

func frameChecksum(header []byte, offset int64) uint32 {
	return crc32.Update(uint32(offset)^uint32(offset>>32)^0x9e3779b9, castagnoli, header[:8])
}

// frameWriter appends frames to a file.
type frameWriter struct {
	file disk.File
	// size counts what has been written, and buffer holds what has not.
	size   int64
	buffer []byte
}

func createFrames(dir disk.Dir, name, magic string) (*frameWriter, error) {
	file, err := dir.Create(name + disk.TempSuffix)
	if err != nil {
		return nil, err
	}
	return &frameWriter{file: file, buffer: append([]byte(magic), version)}, nil
}

func (w *frameWriter) add(payload []byte) {
	start := len(w.buffer)
	w.buffer = binary.LittleEndian.AppendUint32(w.buffer, uint32(len(payload)))
	w.buffer = binary.LittleEndian.AppendUint32(w.buffer, crc32.Checksum(payload, castagnoli))
	w.buffer = binary.LittleEndian.AppendUint32(w.buffer, frameChecksum(w.buffer[start:], w.size+int64(start)))
	w.buffer = append(w.buffer, payload...)
}

func (w *frameWriter) flush() error {
	_, err := w.file.WriteAt(w.buffer, w.size)
	if w.size, w.buffer = w.size+int64(len(w.buffer)), w.buffer[:0]; cap(w.buffer) > 2*batchBytes {
		w.buffer = nil
	}
	return err
}

// frameReader reads the frames of a file.
type frameReader struct {
	file         io.ReaderAt
	path         string
	offset, size int64
}

var errBadFrame = errors.New("a frame is cut short or fails its checksum")

func openFrames(file disk.File, path, magic string) (*frameReader, error) {
	size, err := file.Size()
	if err != nil {
		return nil, err
	}
	r := &frameReader{file: file, path: path, size: size}
	header, err := r.bytesAt(0, fileHeaderSize)
	switch {
	case errors.Is(err, errBadFrame), err == nil && string(header[:len(magic)]) != magic:
		return nil, r.damage("it does not begin with " + magic)
	case err != nil:
		return nil, err
	case header[len(magic)] != version:
		return nil, fmt.Errorf("%s has format version %d, and this build of Godwit reads %d", path, header[len(magic)], version)
	}
	r.offset = fileHeaderSize
	return r, nil
}

func (r *frameReader) damage(what string) error { return Damage{r.path, r.offset, what} }

func (r *frameReader) bytesAt(offset, n int64) ([]byte, error) {
	if n > r.size-offset || n > math.MaxInt32 {
		return nil, errBadFrame
	}
	data := make([]byte, n)
	_, err := io.ReadFull(io.NewSectionReader(r.file, offset, n), data)
	return data, err
}

func soundHeader(header []byte, offset int64) bool {
	return binary.LittleEndian.Uint32(header[8:]) == frameChecksum(header, offset)
}

// next returns a payload of its own, or errBadFrame.
func (r *frameReader) next() ([]byte, error) {
	header, err := r.bytesAt(r.offset, frameHeaderSize)
	if err != nil {
		return nil, err
	}
	if !soundHeader(header, r.offset) {
		return nil, errBadFrame
	}
	payload, err := r.bytesAt(r.offset+frameHeaderSize, int64(binary.LittleEndian.Uint32(header)))
	if err != nil {
		return nil, err
	}
	if binary.LittleEndian.Uint32(header[4:]) != crc32.Checksum(payload, castagnoli) {
		return nil, errBadFrame
	}
	r.offset += frameHeaderSize + int64(len(payload))
	return payload, nil
}

// whole is next for a frame that cannot have been torn.
func (r *frameReader) whole() ([]byte, error) {
	payload, err := r.next()
	if errors.Is(err, errBadFrame) {
		return nil, r.damage(err.Error())
	}
	return payload, err
}

// checkTorn tells a bad frame that is the last from one that others follow.
func (r *frameReader) checkTorn() error {
	rest, err := r.bytesAt(r.offset, r.size-r.offset)
	for at := 1; err == nil && at+frameHeaderSize <= len(rest); at++ {
		if soundHeader(rest[at:], r.offset+int64(at)) {
			later := frameReader{file: r.file, offset: r.offset + int64(at), size: r.size}
			if _, err := later.next(); err == nil {
				return r.damage(errBadFrame.Error())
			}
		}
	}
	return err
}
