package psync

import (
	"cmp"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"log/slog"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/pubsub"
	"github.com/godwitdb/godwit/internal/store"
)

const (
	tendInterval = 100 * time.Millisecond
	// maxBehind is the hard limit of a replica that client-output-buffer-limit gives none.
	maxBehind = 1 << 30
	// noDB stands for no database in particular.
	noDB = -1
)

// The reasons for which a master refuses a replica, or drops it.
var (
	errPartial = errors.New("this node does not hold every key, so a replica of it would lack some; use a node that does, or godwit export")
	errBehind  = errors.New("the replica fell further behind than client-output-buffer-limit allows")

	errSilent   = errors.New("the replica did not answer within repl-timeout")
	errClosed   = errors.New("the node is stopping")
	errUnwanted = errors.New("no replica can resume")
	errReplaced = errors.New("a snapshot has replaced the strong keys")
)

// SourceConfig holds what a Source needs.
type SourceConfig struct {
	// Stores returns the node's store and, if it has strong keys, theirs as it is now.
	Stores func() []*store.Store
	// Whole reports whether the node holds every key.
	Whole    func() bool
	Hub      *pubsub.Hub
	Settings *config.Live
	Log      *slog.Logger
}

// Source is a node as a master. Until a replica attaches it has no goroutine, and the
// store does not know of it. It is safe for concurrent use.
type Source struct {
	cfg SourceConfig
	// turn is held for a snapshot, of which there is one at a time.
	turn    chan struct{}
	workers sync.WaitGroup
	batches sync.Pool
	// marker is an item that no list holds.
	marker string

	// mu comes after partition locks.
	mu sync.Mutex
	// mirrored lists the stores that tell of their changes, and recording says that those
	// go to the backlog. The stores lag behind, since leaving them takes all their locks.
	mirrored          []*store.Store
	recording, closed bool
	id                string
	backlog           backlog
	db                int
	// changedAt is the offset after the latest change, and askedAt that after the latest GETACK.
	changedAt, askedAt int64
	pingedAt           time.Time
	replicas           []*Replica
	// leftAt is when the last replica left, and resumable the furthest that any had been sent.
	leftAt    time.Time
	resumable int64
	counts    Counts
}

// Counts are a Source's totals.
type Counts struct{ FullSyncs, Resumed, NotResumed, Dropped int64 }

// NewSource returns a Source with no replica.
func NewSource(cfg SourceConfig) *Source {
	return &Source{cfg: cfg, turn: make(chan struct{}, 1), id: newID(), marker: "godwit:" + newID()}
}

func newID() string {
	var id [idSize / 2]byte
	_, _ = rand.Read(id[:]) // It never fails.
	return hex.EncodeToString(id[:])
}

// Close drops the replicas, and waits for all that the Source has started.
func (s *Source) Close() {
	s.mu.Lock()
	s.closed = true
	s.endHistory(errClosed)
	for len(s.replicas) > 0 {
		s.drop(s.replicas[0], errClosed)
	}
	s.mu.Unlock()
	s.workers.Wait()
}

// freeze runs a function while nothing can change in the stores, under mu.
func (s *Source) freeze(do func(stores []*store.Store, txs []*store.Tx)) {
	stores := s.cfg.Stores()
	txs := make([]*store.Tx, len(stores))
	for i, data := range stores {
		txs[i] = data.NewTx()
		txs[i].AddAll()
		txs[i].Begin(0)
		defer txs[i].Commit()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	do(stores, txs)
}

// record makes sure that changes reach the backlog. It needs freeze.
func (s *Source) record(stores []*store.Store, txs []*store.Tx) {
	if s.mirrored == nil {
		s.workers.Go(s.tend)
	} else if !slices.Equal(s.mirrored, stores) {
		s.endHistory(errReplaced)
	}
	for _, tx := range txs {
		tx.SetMirror(mirror{s, len(stores) > 1})
	}
	s.cfg.Hub.Tap(s.published)
	if !s.recording {
		s.pingedAt = time.Now()
	}
	s.mirrored, s.recording, s.db = stores, true, noDB
}

// endHistory stops the stream, so that no replica can resume it. It needs mu.
func (s *Source) endHistory(why error) {
	if !s.recording {
		return
	}
	for _, r := range slices.Clone(s.replicas) {
		if r.streams {
			s.drop(r, why)
		}
	}
	s.recording, s.id = false, newID()
	s.backlog.clear()
}

// tend runs for as long as the stores are mirrored.
func (s *Source) tend() {
	ticker := time.NewTicker(tendInterval)
	defer ticker.Stop()
	for done := false; !done; {
		if s.review(<-ticker.C) {
			continue
		}
		s.freeze(func(_ []*store.Store, txs []*store.Tx) {
			if done = !s.recording; done {
				for _, tx := range txs {
					tx.SetMirror(nil)
				}
				s.cfg.Hub.Tap(nil)
				s.mirrored = nil
			}
		})
	}
}

// review does what time calls for, and reports whether the stream goes on.
func (s *Source) review(now time.Time) bool {
	settings, whole := s.cfg.Settings.Current(), s.cfg.Whole()
	s.mu.Lock()
	defer s.mu.Unlock()
	limit := settings.OutputLimits[config.Replica]
	for _, r := range slices.Clone(s.replicas) {
		if !r.streams || limit.Soft == 0 || s.backlog.end-r.sent < max(limit.Soft, settings.ReplBacklogSize) {
			r.withinLimit = now
		}
		if now.Sub(r.withinLimit) > limit.SoftFor {
			s.drop(r, errBehind)
		} else if r.acknowledges && now.Sub(r.heard) > settings.ReplTimeout {
			s.drop(r, errSilent)
		}
	}
	switch {
	case !whole:
		s.endHistory(errPartial)
	case !slices.Equal(s.mirrored, s.cfg.Stores()):
		s.endHistory(errReplaced)
	case !slices.ContainsFunc(s.replicas, func(r *Replica) bool { return r.streams }):
		if s.backlog.start > s.resumable || settings.ReplBacklogTTL > 0 && now.Sub(s.leftAt) > settings.ReplBacklogTTL {
			s.endHistory(errUnwanted)
		}
	case now.Sub(s.pingedAt) >= settings.ReplPingPeriod:
		s.pingedAt = now
		s.add(encode("PING"))
	}
	return s.recording
}

// mostBehind is how much of the stream a replica may have yet to be sent.
func (s *Source) mostBehind() int64 {
	settings := s.cfg.Settings.Current()
	return max(cmp.Or(settings.OutputLimits[config.Replica].Hard, maxBehind), settings.ReplBacklogSize)
}

// add puts whole commands in the stream. It needs mu.
func (s *Source) add(parts ...[]byte) {
	if !s.recording {
		return
	}
	for _, part := range parts {
		s.backlog.add(part)
	}
	size := s.mirrored[0].BacklogLimit(int(min(s.cfg.Settings.Current().ReplBacklogSize, math.MaxInt)))
	keep, most := s.backlog.end-int64(size), s.mostBehind()
	for i := len(s.replicas) - 1; i >= 0; i-- {
		switch r := s.replicas[i]; {
		case !r.streams:
		case s.backlog.end-r.sent > most:
			s.drop(r, errBehind)
		default:
			keep = min(keep, r.sent)
			r.wake()
		}
	}
	s.backlog.trim(keep)
}

func (s *Source) published(kind pubsub.Kind, channel, payload []byte) {
	name := "PUBLISH"
	if kind == pubsub.Shard {
		name = "SPUBLISH"
	}
	command := encode(name, string(channel), string(payload))
	s.mu.Lock()
	defer s.mu.Unlock()
	s.add(command)
}

// Changed returns the offset that a replica must reach to have every change so far.
func (s *Source) Changed() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.changedAt
}

// Reached counts the replicas that have acknowledged an offset. If they are fewer than wanted, it
// has the others say where they are.
func (s *Source) Reached(offset, wanted int64) (n int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !slices.Equal(s.mirrored, s.cfg.Stores()) {
		return 0
	}
	behind := false
	for _, r := range s.replicas {
		if r.acknowledges && r.acknowledged >= offset {
			n++
		} else {
			behind = behind || r.streams
		}
	}
	if n < wanted && behind && s.askedAt <= offset {
		s.add(encode("REPLCONF", "GETACK", "*"))
		s.askedAt = s.backlog.end
	}
	return n
}

// SourceStatus is what INFO and ROLE tell of a master.
type SourceStatus struct {
	ID        string
	Recording bool
	// The backlog holds the stream from Start to Offset.
	Start, Offset int64
	Replicas      []ReplicaStatus
	Counts
}

// ReplicaStatus describes one replica. State is in Redis's words.
type ReplicaStatus struct {
	Host, State  string
	Port         int
	Acknowledged int64
	Silent       time.Duration
}

// Status may be called under partition locks.
func (s *Source) Status() SourceStatus {
	s.mu.Lock()
	defer s.mu.Unlock()
	status := SourceStatus{ID: s.id, Recording: s.recording, Start: s.backlog.start, Offset: s.backlog.end, Counts: s.counts}
	for _, r := range s.replicas {
		status.Replicas = append(status.Replicas, ReplicaStatus{r.Host, r.state, r.Port, r.acknowledged, time.Since(r.heard)})
	}
	return status
}

// ResetCounts starts the totals again from zero.
func (s *Source) ResetCounts() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.counts = Counts{}
}
