package archive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"slices"
	"sort"

	"github.com/godwitdb/godwit/internal/disk"
)

// snapshot is the directory that a manifest describes, to be read from the store by
// one goroutine. Every piece is checked as it comes.
type snapshot struct {
	ctx    context.Context
	reader Reader
	prefix string
	files  map[string][]piece

	// tail holds the log's last pieces, which a running node may soon replace, and
	// recent the two others that were last read.
	tail   map[string][]byte
	recent [2]struct {
		name string
		data []byte
	}

	fetched     map[string]bool
	done, total int64
}

func (r Reader) openSnapshot(ctx context.Context, m *manifest) (*snapshot, error) {
	s := &snapshot{
		ctx: ctx, reader: r, prefix: piecesOf(m.Node), total: m.size(),
		files: map[string][]piece{}, tail: map[string][]byte{}, fetched: map[string]bool{},
	}
	for _, p := range m.pieces() {
		s.files[p.file.Name()] = append(s.files[p.file.Name()], p)
	}
	for _, p := range slices.Backward(m.Log) {
		if s.done+p.Size > defaultPieceBytes {
			break
		}
		data, err := s.fetch(p)
		if err != nil {
			return nil, err
		}
		s.tail[p.Name] = data
	}
	return s, nil
}

func (s *snapshot) fetch(p piece) (data []byte, err error) {
	name := s.prefix + p.Name
	err = s.reader.retry(s.ctx, func() (err error) {
		data, err = s.reader.Store.Get(s.ctx, name, p.Size)
		switch {
		case err != nil && !errors.Is(err, ErrTooLong):
			return fmt.Errorf("reading %s: %w", name, err)
		case !p.matches(data):
			return fmt.Errorf("%s %w: it is not the %d bytes that were written there", name, errDamaged, p.Size)
		}
		return nil
	})
	if err == nil && !s.fetched[p.Name] {
		if s.fetched[p.Name], s.done = true, s.done+p.Size; s.reader.Progress != nil {
			s.reader.Progress(s.done, s.total)
		}
	}
	return data, err
}

func (s *snapshot) data(p piece) ([]byte, error) {
	if data, held := s.tail[p.Name]; held {
		return data, nil
	}
	for _, r := range s.recent {
		if r.name == p.Name {
			return r.data, nil
		}
	}
	data, err := s.fetch(p)
	if err == nil {
		s.recent[1] = s.recent[0]
		s.recent[0].name, s.recent[0].data = p.Name, data
	}
	return data, err
}

func (s *snapshot) List() ([]string, error) { return slices.Sorted(maps.Keys(s.files)), nil }
func (s *snapshot) Path(name string) string { return s.prefix + "*-" + name }

func (s *snapshot) Open(name string) (disk.File, error) {
	if s.files[name] == nil {
		return nil, &fs.PathError{Op: "open", Path: s.Path(name), Err: fs.ErrNotExist}
	}
	return snapshotFile{s, s.files[name]}, nil
}

func (*snapshot) Claim() error                     { return nil }
func (*snapshot) Close() error                     { return nil }
func (*snapshot) Sync() error                      { return nil }
func (*snapshot) Edit(string) (disk.File, error)   { return nil, errors.ErrUnsupported }
func (*snapshot) Create(string) (disk.File, error) { return nil, errors.ErrUnsupported }
func (*snapshot) Rename(string, string) error      { return errors.ErrUnsupported }
func (*snapshot) Remove(string) error              { return errors.ErrUnsupported }

type snapshotFile struct {
	of     *snapshot
	pieces []piece
}

func (f snapshotFile) ReadAt(b []byte, offset int64) (n int, err error) {
	first := sort.Search(len(f.pieces), func(i int) bool { return f.pieces[i].end() > offset })
	for _, p := range f.pieces[first:] {
		data, err := f.of.data(p)
		if err != nil {
			return n, err
		}
		if n += copy(b[n:], data[max(offset-p.offset, 0):]); n == len(b) {
			return n, nil
		}
	}
	return n, io.EOF
}

func (f snapshotFile) Size() (int64, error)             { return f.pieces[len(f.pieces)-1].end(), nil }
func (snapshotFile) WriteAt([]byte, int64) (int, error) { return 0, errors.ErrUnsupported }
func (snapshotFile) Truncate(int64) error               { return errors.ErrUnsupported }
func (snapshotFile) Sync() error                        { return nil }
func (snapshotFile) Close() error                       { return nil }
