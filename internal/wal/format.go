// Package wal is a node's files: the segments of its write-ahead log, and the
// checkpoints that bound it. It knows their bytes, and nothing of what a cell means.
//
// Format version 1. Fixed widths are little-endian, other integers are unsigned
// varints, and checksums are CRC-32C.
//
//	file    = header | frame...
//	header  = magic:8 | version:2 | delta version:1 | detached:1 | number:8 | checksum:4
//	frame   = kind:1 | size:8 | time:8 | synced segment:8 | synced offset:8
//	          | checksum of the entries:4 | checksum:4 | entry...
//	entry   = 1 | origin:8                   the author of the frame's next deltas
//	        | 2 | delta                      as peers get it; see package delta
//	        | 3 | size | op...               cells, from a repair or a checkpoint
//	        | 4 | count | partition... | vector    raises `seen`; no partitions means all
//	        | 5 | vector                     stamps that the node has met
//	vector  = count | (origin:8 | time:8)...  in order of origin
//
// The header keeps this shape in every version. A frame's own checksum covers the 37
// bytes before it, and starts from its place (see frameChecksum), so a frame is valid
// only where it was written. Its time is in Unix nanoseconds. "Synced" is how far
// the log was known to be on disk by then, which tells damage from a torn tail.
//
// Checkpoint N is copied while writes go on, and is whole only with the log from
// segment N up to the position in its last frame. Segment N+1 follows segment N,
// unless it is detached: writes before it went unlogged, so it counts only after
// checkpoint N+1.
package wal

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"

	"github.com/godwitdb/godwit/internal/delta"
)

const (
	version = 1

	// HeaderSize is the offset of a file's first frame.
	HeaderSize      = 24
	frameHeaderSize = 41
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Kind tells segments from checkpoints.
type Kind uint8

// The kinds of file.
const (
	Segment Kind = iota
	Checkpoint
)

var fileKinds = [...]struct{ magic, suffix string }{
	Segment:    {"GODWITLG", ".wal"},
	Checkpoint: {"GODWITCP", ".checkpoint"},
}

// ID identifies a file. Numbers start at 1.
type ID struct {
	Kind   Kind
	Number uint64
}

// Name returns the file's name.
func (id ID) Name() string { return fmt.Sprintf("%010d%s", id.Number, fileKinds[id.Kind].suffix) }

// ParseName is the inverse of Name.
func ParseName(name string) (ID, bool) {
	for kind, k := range fileKinds {
		number, _ := strconv.ParseUint(strings.TrimSuffix(name, k.suffix), 10, 63)
		if id := (ID{Kind(kind), number}); number > 0 && id.Name() == name {
			return id, true
		}
	}
	return ID{}, false
}

// Position is a place in the log, between two frames.
type Position struct {
	Segment uint64
	Offset  int64
}

// Compare orders positions. It returns -1, 0 or +1.
func (p Position) Compare(q Position) int {
	return cmp.Or(cmp.Compare(p.Segment, q.Segment), cmp.Compare(p.Offset, q.Offset))
}

func encodeHeader(id ID, detached bool) []byte {
	b := binary.LittleEndian.AppendUint16([]byte(fileKinds[id.Kind].magic), version)
	if b = append(b, delta.Version, 0); detached {
		b[len(b)-1] = 1
	}
	b = binary.LittleEndian.AppendUint64(b, id.Number)
	return binary.LittleEndian.AppendUint32(b, crc32.Checksum(b, castagnoli))
}

// header is what a sound file header says.
type header struct {
	version, deltaVersion int
	detached              bool
}

func decodeHeader(id ID, b []byte) (h header, ok bool) {
	if len(b) < HeaderSize || binary.LittleEndian.Uint32(b[20:]) != crc32.Checksum(b[:20], castagnoli) {
		return h, false
	}
	h = header{int(binary.LittleEndian.Uint16(b[8:])), int(b[10]), b[11] != 0}
	return h, string(b[:8]) == fileKinds[id.Kind].magic && binary.LittleEndian.Uint64(b[12:]) == id.Number
}

type frameKind uint8

// Only frameEntries has entries.
const (
	frameEntries frameKind = iota + 1
	// frameRolled ends a segment, and says that the next one exists.
	frameRolled
	// frameSynced is there for its synced position alone.
	frameSynced
	// frameBased says that the checkpoint of a detached segment has been installed.
	frameBased
	// frameEnd ends a checkpoint.
	frameEnd
)

// frameHeader is a frame but for its entries.
type frameHeader struct {
	kind     frameKind
	size     uint64
	time     int64
	synced   Position
	checksum uint32
}

// seal fills in the header at the start of frame, for its place in a file.
func seal(frame []byte, at Position, time int64, synced Position) {
	entries := frame[frameHeaderSize:]
	frameHeader{frameKind(frame[0]), uint64(len(entries)), time, synced, crc32.Checksum(entries, castagnoli)}.put(frame, at)
}

func (h frameHeader) put(frame []byte, at Position) {
	frame[0] = byte(h.kind)
	for i, n := range [...]uint64{h.size, uint64(h.time), h.synced.Segment, uint64(h.synced.Offset)} {
		binary.LittleEndian.PutUint64(frame[1+8*i:], n)
	}
	binary.LittleEndian.PutUint32(frame[33:], h.checksum)
	binary.LittleEndian.PutUint32(frame[37:], frameChecksum(frame, at))
}

// frameChecksum starts from a mix of the frame's place.
func frameChecksum(frame []byte, at Position) uint32 {
	place := (at.Segment<<40 + uint64(at.Offset)) * 0x9e3779b97f4a7c15
	return crc32.Update(uint32(place>>32), castagnoli, frame[:37])
}

func decodeFrameHeader(b []byte, at Position) (h frameHeader, ok bool) {
	if len(b) < frameHeaderSize || b[0]-byte(frameEntries) > byte(frameEnd-frameEntries) ||
		binary.LittleEndian.Uint32(b[37:]) != frameChecksum(b, at) {
		return h, false
	}
	field := func(i int) uint64 { return binary.LittleEndian.Uint64(b[1+8*i:]) }
	return frameHeader{
		kind: frameKind(b[0]), size: field(0), time: int64(field(1)),
		synced: Position{field(2), int64(field(3))}, checksum: binary.LittleEndian.Uint32(b[33:]),
	}, true
}
