package archive

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/godwitdb/godwit/internal/wal"
)

// A manifest is two lines of JSON. The first keeps its shape in every version, and
// holds the CRC-32C of all after it. A piece's name ends in that of its file, and the
// pieces of a file are listed in order, with no gap.
//
//	{"version":1,"checksum":1234}
//	{"node":"eu-1","time":<Unix ns>,"identity":<node.json>,
//	 "checkpoint":[{"name":"…","size":24,"checksum":5678},…],"log":[…]}
const (
	version = 1

	maxManifestBytes = 64 << 20
	// maxPieceBytes is the most that S3 takes in one request. Only a single frame of the
	// log makes a piece much longer than Config.PieceBytes.
	maxPieceBytes = 5 << 30
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)

	errNewer   = errors.New("was written by a newer Godwit")
	errDamaged = errors.New("is damaged")
)

type manifestHead struct {
	Version  int    `json:"version"`
	Checksum uint32 `json:"checksum"`
}

// manifest describes a directory: a checkpoint, unless the log starts at segment 1,
// and the log from its segment on.
type manifest struct {
	Node string `json:"node"`
	// Time is when the node's files last held no more than this.
	Time       int64           `json:"time"`
	Identity   json.RawMessage `json:"identity,omitempty"`
	Checkpoint []piece         `json:"checkpoint,omitempty"`
	Log        []piece         `json:"log"`
}

// piece is an object that holds a stretch of a file, and ends where a frame does.
type piece struct {
	Name     string `json:"name"`
	Size     int64  `json:"size"`
	Checksum uint32 `json:"checksum"`

	file   wal.ID
	offset int64
}

func (p piece) end() int64 { return p.offset + p.Size }

func (p piece) matches(data []byte) bool {
	return int64(len(data)) == p.Size && crc32.Checksum(data, castagnoli) == p.Checksum
}

func (m *manifest) pieces() []piece { return slices.Concat(m.Checkpoint, m.Log) }

// checkpoint returns 0 for none.
func (m *manifest) checkpoint() uint64 {
	if len(m.Checkpoint) == 0 {
		return 0
	}
	return m.Checkpoint[0].file.Number
}

// end is where the next piece of the log would start.
func (m *manifest) end() wal.Position {
	if len(m.Log) == 0 {
		return wal.Position{Segment: max(m.checkpoint(), 1)}
	}
	last := m.Log[len(m.Log)-1]
	return wal.Position{Segment: last.file.Number, Offset: last.end()}
}

func (m *manifest) size() (size int64) {
	for _, p := range m.pieces() {
		size += p.Size
	}
	return size
}

func (m *manifest) encode() ([]byte, error) {
	body, err := json.Marshal(m)
	if body = append(body, '\n'); err != nil {
		return nil, err
	}
	head, err := json.Marshal(manifestHead{version, crc32.Checksum(body, castagnoli)})
	return slices.Concat(head, []byte("\n"), body), err
}

// decodeManifest's errors follow the manifest's name, and wrap errNewer or errDamaged.
func decodeManifest(data []byte) (*manifest, error) {
	var head manifestHead
	line, body, _ := bytes.Cut(data, []byte("\n"))
	if err := json.Unmarshal(line, &head); err != nil || head.Version < 1 || head.Checksum != crc32.Checksum(body, castagnoli) {
		return nil, fmt.Errorf("%w: it fails its checksum", errDamaged)
	}
	if head.Version > version {
		return nil, fmt.Errorf("%w (archive format %d; this one reads up to %d): run that release or a later one", errNewer, head.Version, version)
	}
	m := &manifest{}
	err := json.Unmarshal(body, m)
	if err == nil {
		err = m.place()
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errDamaged, err)
	}
	return m, nil
}

// place works out each piece's file and offset, and checks that they make a directory.
func (m *manifest) place() error {
	if len(m.Log) == 0 {
		return errors.New("it names no log")
	}
	var last piece
	for kind, pieces := range [...][]piece{wal.Segment: m.Log, wal.Checkpoint: m.Checkpoint} {
		for i := range pieces {
			p := &pieces[i]
			var ok bool
			if _, p.file, ok = parsePieceName(p.Name); !ok || p.file.Kind != wal.Kind(kind) || p.Size < 1 || p.Size > maxPieceBytes {
				return fmt.Errorf("%q, of %d bytes, is no piece", p.Name, p.Size)
			}
			if p.file == last.file {
				p.offset = last.end()
			} else if i > 0 && (p.file.Kind == wal.Checkpoint || p.file.Number != last.file.Number+1) {
				return fmt.Errorf("%q is out of order", p.Name)
			}
			last = *p
		}
	}
	if m.Log[0].file.Number != max(m.checkpoint(), 1) {
		return errors.New("its log does not start at its checkpoint")
	}
	return nil
}

func readManifest(ctx context.Context, store Store, node string, e entry) (*manifest, error) {
	name := manifestsOf(node) + e.name()
	data, err := store.Get(ctx, name, maxManifestBytes)
	if err != nil && !errors.Is(err, ErrTooLong) {
		return nil, fmt.Errorf("reading %s: %w", name, err)
	}
	m, err := decodeManifest(data)
	if err == nil && m.Node != node {
		err = fmt.Errorf("%w: it is that of the node %q", errDamaged, m.Node)
	}
	if err != nil {
		return nil, fmt.Errorf("%s %w", name, err)
	}
	return m, nil
}
