package psync

import (
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/script"
	"github.com/godwitdb/godwit/internal/store"
)

// sendSnapshot writes it to a file first, so that a slow replica holds up nobody.
func (r *Replica) sendSnapshot() error {
	file, err := newSpool(r.source.cfg.Settings.Current().Dir)
	if err != nil {
		return err
	}
	defer file.discard()
	stop := every(keepAliveInterval, func() { r.out.Send([]byte("\n")) })
	err = r.takeSnapshot(file)
	if stop(); err != nil {
		return err
	}
	size, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return err
	}
	r.setState(stateSending)
	r.out.Send(fmt.Appendf(nil, "$%d\r\n", size))
	_, err = io.CopyBuffer(r, io.NewSectionReader(file, 0, size), make([]byte, chunkSize))
	return err
}

func (r *Replica) takeSnapshot(file io.Writer) error {
	s := r.source
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-r.ctx.Done():
		return r.ctx.Err()
	}
	out := &sink{Request: r.Request, w: rdb.NewWriter(file)}
	snapshots, err := r.begin(out)
	for _, snapshot := range snapshots {
		for more := true; more && err == nil; err = errors.Join(r.ctx.Err(), out.failure()) {
			more = snapshot.Next()
		}
		snapshot.Close()
	}
	if err == nil && !r.NoKeys && !s.cfg.Whole() {
		err = errPartial
	}
	if err != nil {
		return err
	}
	return out.w.Close()
}

// begin starts the snapshots, and the replica's stream, at one instant.
func (r *Replica) begin(out *sink) (snapshots []*store.Snapshot, err error) {
	s := r.source
	s.freeze(func(stores []*store.Store, txs []*store.Tx) {
		if err = r.ctx.Err(); err == nil && !r.NoKeys && !txs[0].ServesAll() {
			err = errPartial
		}
		if err != nil {
			return
		}
		if !r.SnapshotOnly {
			s.record(stores, txs)
			r.streams, r.sent = true, s.backlog.end
		}
		if r.ID != "" {
			r.out.Send(fmt.Appendf(nil, "+FULLRESYNC %s %d\r\n", s.id, s.backlog.end))
		}
		for _, tx := range txs {
			snapshots = append(snapshots, tx.BeginSnapshot(out))
		}
	})
	return snapshots, err
}

// sink writes snapshots as one RDB file.
type sink struct {
	Request
	mu  sync.Mutex
	w   *rdb.Writer
	err error
}

func (s *sink) Key(db int, key []byte, v rdb.Value, deadline int64) {
	if !s.NoKeys {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.err = s.w.Key(db, key, v, deadline)
	}
}

func (s *sink) System(key, value []byte) {
	if _, is := script.LibraryOfKey(key); is && !s.NoFunctions {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.err = s.w.Library(string(value))
	}
}

func (s *sink) failure() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err != nil {
		return fmt.Errorf("cannot write the snapshot: %w", s.err)
	}
	return nil
}
