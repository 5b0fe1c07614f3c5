package gossip

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/wiring"
)

// end is one of two routers. Its network keeps what it sends for the test to deliver.
type end struct {
	store  *store.Store
	router wiring.Router
	peer   *peer.Peer

	sent     []flight
	noStream bool
}

type flight struct {
	msg      []byte
	datagram bool
}

func (e *end) SendDatagram(_ string, msg []byte) { e.sent = append(e.sent, flight{msg, true}) }

func (e *end) SendStream(_ string, msg []byte) bool {
	if !e.noStream {
		e.sent = append(e.sent, flight{msg, false})
	}
	return !e.noStream
}

// wire joins a writer to a reader.
type wire struct {
	ends [2]*end
	now  peer.Now
	// stamps has the time of each write. The n-th made the key "n".
	stamps []uint64
}

const writer, reader = 0, 1

func newWire(backlog int) *wire {
	w := &wire{}
	for i := range w.ends {
		e := &end{store: store.New(store.Config{Origin: crdt.Origin(1 + i), Replicated: true, Partitions: 2, Lanes: 2})}
		self := &peer.Self{Name: fmt.Sprint(i), Origin: e.store.Origin(), Network: e}
		e.peer = &peer.Peer{Self: self, Name: fmt.Sprint(1 - i), Origin: crdt.Origin(2 - i), Reachable: true, HearsDatagrams: true}
		e.router = NewRouter(wiring.RouterConfig{Store: e.store, Limit: backlog})
		e.router.SetPeers([]*peer.Peer{e.peer}, true)
		w.ends[i] = e
	}
	return w
}

func (w *wire) write(size int) {
	s := w.ends[writer].store
	tx := s.NewTx()
	tx.AddAll()
	tx.Begin(0)
	tx.Set(fmt.Append(nil, len(w.stamps)), make([]byte, size), store.NoDeadline)
	tx.Commit()
	w.stamps = append(w.stamps, s.Clock())
}

func (w *wire) flush(wait time.Duration) {
	w.now.Mono += wait
	w.ends[writer].router.Flush(w.now)
}

func (w *wire) deliver(t rapid.TB, from int, f flight) {
	to := w.ends[1-from]
	env, err := peer.Decode(f.msg)
	if err == nil {
		err = to.router.Receive(w.now, to.peer, env, f.datagram)
	}
	if err != nil || f.datagram && len(f.msg) > peer.MaxDatagram {
		t.Fatalf("a message of %d bytes: %v", len(f.msg), err)
	}
}

// drain lets time pass on a link that loses nothing.
func (w *wire) drain(t rapid.TB) {
	for range 20 {
		w.flush(time.Second)
		for from, e := range w.ends {
			for ; len(e.sent) > 0; e.sent = e.sent[1:] {
				w.deliver(t, from, e.sent[0])
			}
		}
	}
}

// missing returns the stamps of the writes that the reader lacks.
func (w *wire) missing() (stamps []uint64) {
	tx := w.ends[reader].store.NewTx()
	tx.AddAll()
	tx.Begin(0)
	defer tx.Commit()
	for n, stamp := range w.stamps {
		if tx.Type(fmt.Append(nil, n)) == store.None {
			stamps = append(stamps, stamp)
		}
	}
	return stamps
}

func (w *wire) seen() uint64 { return w.ends[reader].store.Seen().Get(1) }

func (w *wire) gap() bool { return w.ends[reader].router.Gap(w.ends[reader].peer) }

// mistreat writes, while the link loses, repeats and reorders messages in both
// directions. `seen` must be true throughout.
func (w *wire) mistreat(t *rapid.T) {
	inFlight := func(act func(from int, f flight) (stays bool)) func(*rapid.T) {
		return func(t *rapid.T) {
			from := rapid.IntRange(writer, reader).Draw(t, "from")
			if e := w.ends[from]; len(e.sent) > 0 {
				if i := rapid.IntRange(0, len(e.sent)-1).Draw(t, "message"); !act(from, e.sent[i]) {
					e.sent = slices.Delete(e.sent, i, i+1)
				}
			}
		}
	}
	t.Repeat(map[string]func(*rapid.T){
		"write": func(t *rapid.T) {
			for _, size := range rapid.SliceOfN(rapid.SampledFrom([]int{1, 500, 1100, 3000}), 1, 4).Draw(t, "sizes") {
				w.write(size)
			}
			w.flush(time.Millisecond)
		},
		"wait":    func(t *rapid.T) { w.flush(time.Duration(rapid.IntRange(1, 500).Draw(t, "ms")) * time.Millisecond) },
		"deliver": inFlight(func(from int, f flight) bool { w.deliver(t, from, f); return false }),
		"repeat":  inFlight(func(from int, f flight) bool { w.deliver(t, from, f); return true }),
		"lose":    inFlight(func(int, flight) bool { return false }),
		"paths": func(t *rapid.T) {
			e := w.ends[rapid.IntRange(writer, reader).Draw(t, "end")]
			e.noStream, e.peer.HearsDatagrams = rapid.Bool().Draw(t, "no stream"), !rapid.Bool().Draw(t, "no datagrams")
		},
		"": func(t *rapid.T) {
			if missing := w.missing(); len(missing) > 0 && missing[0] <= w.seen() {
				t.Fatalf("seen is %d, but the write at %d is missing", w.seen(), missing[0])
			}
		},
	})
	w.ends[writer].noStream, w.ends[reader].noStream = false, false
	w.write(1)
	w.drain(t)
}

func TestEveryWriteArrivesOverABadLink(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := newWire(1 << 20)
		w.mistreat(t)
		if missing := w.missing(); len(missing) > 0 || w.gap() || w.seen() < slices.Max(w.stamps) {
			t.Fatalf("%v are missing; seen is %d; gap: %v", missing, w.seen(), w.gap())
		}
		e := w.ends[writer]
		if age, pending := e.router.Lag(w.now, e.peer); age != 0 || pending != 0 || e.router.BacklogBytes() != 0 {
			t.Fatalf("the lag is %v and %d bytes, and the backlog %d", age, pending, e.router.BacklogBytes())
		}
	})
}

func TestWritesThatLeftTheBacklogShowAsAGap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := newWire(rapid.IntRange(200, 8000).Draw(t, "backlog"))
		w.mistreat(t)
		last, missing := slices.Max(w.stamps), w.missing()
		if slices.Contains(missing, last) || w.gap() != (w.seen() < last) || len(missing) > 0 && missing[0] <= w.seen() {
			t.Fatalf("of writes up to %d, %v are missing; seen is %d; gap: %v", last, missing, w.seen(), w.gap())
		}
	})
}

func TestEachPathStandsInForTheOther(t *testing.T) {
	w := newWire(1 << 20)
	out := w.ends[writer].peer
	expect := func(what string, datagrams, streams uint64, missing int) {
		t.Helper()
		if w.drain(t); out.DatagramBatches < datagrams || out.StreamBatches != streams || len(w.missing()) != missing {
			t.Fatalf("%s: %+v, and %v are missing", what, out.Counters, w.missing())
		}
	}
	w.write(1)
	expect("a small write", 1, 0, 0)
	w.write(5000)
	expect("a large write", 1, 1, 0)
	out.HearsDatagrams = false
	w.write(1)
	expect("no datagrams", 1, 2, 0)
	out.HearsDatagrams, w.ends[writer].noStream = true, true
	w.write(5000)
	w.write(1)
	expect("no stream", 2, 2, 1)
	w.ends[writer].noStream = false
	expect("the stream is back", 2, 3, 0)
}
