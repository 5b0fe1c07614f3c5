package command

import (
	"container/list"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/godwitdb/godwit/internal/store"
)

type place struct {
	line    *line
	element *list.Element
}

type lineName struct {
	db  int
	key string
}

// line is the waiters of one key, in arrival order.
type line struct {
	lineName
	watch   store.Watch
	waiters list.List
	onLoss  int  // how many of them have onLoss
	ready   bool // the key has changed, and serving has not begun
}

// blockedCensus is what INFO tells of blocked clients.
type blockedCensus struct{ clients, timed, keys, keysOnLoss int64 }

// waitingRoom holds a node's blocked commands. The goroutine that changes a key
// runs them again, right after its own command and before its next.
type waitingRoom struct {
	// serving comes before partition locks, and guards deputy: the session in
	// which blocked commands run, since their own belong to other goroutines.
	serving sync.Mutex
	deputy  *Session

	// mu comes after partition locks.
	mu       sync.Mutex
	lines    map[lineName]*line
	arrivals uint64
	counts   blockedCensus
	// due lists the lines whose keys have changed. Each stays until it has been served.
	due    []*line
	anyDue atomic.Bool
}

func (r *waitingRoom) init(x *Executor) {
	r.deputy = &Session{x: x, tx: x.cfg.Store.NewTx()}
	r.lines = make(map[lineName]*line)
}

func (r *waitingRoom) census() blockedCensus {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.counts
}

// add needs the locks of the keys, and w's database selected.
func (r *waitingRoom) add(tx *store.Tx, w *waiter, keys [][]byte) {
	r.mu.Lock()
	r.arrivals++
	w.arrival = r.arrivals
	r.countWaiter(w, 1)
	r.mu.Unlock()
	for _, key := range keys {
		// The store may call markDue, so it is not used under mu.
		if l := r.join(w, lineName{w.db, string(key)}); l.watch.Len() == 0 {
			tx.Watch(&l.watch, key)
		}
	}
}

func (r *waitingRoom) countWaiter(w *waiter, by int64) {
	r.counts.clients += by
	if w.timeout != 0 {
		r.counts.timed += by
	}
}

func (r *waitingRoom) join(w *waiter, name lineName) *line {
	r.mu.Lock()
	defer r.mu.Unlock()
	l := r.lines[name]
	if l == nil {
		l = &line{lineName: name}
		l.watch.Mark, l.watch.Wake = func() { r.markDue(l) }, r.serve
		r.lines[name] = l
		r.counts.keys++
	} else if l.waiters.Back().Value == w {
		return l
	}
	w.places = append(w.places, place{l, l.waiters.PushBack(w)})
	if w.onLoss {
		if l.onLoss++; l.onLoss == 1 {
			r.counts.keysOnLoss++
		}
	}
	return l
}

// release ends a wait with an error or, if that is nil, as a timeout does. It needs
// the locks of w's keys, and reports whether w was still waiting.
func (r *waitingRoom) release(tx *store.Tx, w *waiter, err error) bool {
	if w.done.Load() || w.claimed.Swap(true) {
		return false
	}
	if w.reason = err; err != nil {
		w.reply.Error(err.Error())
	} else {
		w.reply.NullArray()
	}
	r.finish(tx, w)
	return true
}

// finish hands w, with its reply, back to its session.
func (r *waitingRoom) finish(tx *store.Tx, w *waiter) {
	for _, p := range w.places {
		if r.leave(w, p) {
			tx.Unwatch(&p.line.watch)
		}
	}
	r.deputy.x.observeWait(w)
	r.mu.Lock()
	r.countWaiter(w, -1)
	r.mu.Unlock()
	w.done.Store(true)
	w.link.Wake()
}

func (r *waitingRoom) leave(w *waiter, p place) (wasLast bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	l := p.line
	l.waiters.Remove(p.element)
	if w.onLoss {
		if l.onLoss--; l.onLoss == 0 {
			r.counts.keysOnLoss--
		}
	}
	if l.waiters.Len() > 0 {
		return false
	}
	delete(r.lines, l.lineName)
	r.counts.keys--
	return true
}

func (r *waitingRoom) markDue(l *line) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !l.ready {
		l.ready = true
		r.due = append(r.due, l)
		r.anyDue.Store(true)
	}
}

// revisit serves the lines that w may have held up. The caller must hold no partition.
func (r *waitingRoom) revisit(w *waiter) {
	for _, p := range w.places {
		r.markDue(p.line)
	}
	r.serve()
}

// owedBy reports whether tx has locked a key whose waiters are due to be served.
func (r *waitingRoom) owedBy(tx *store.Tx) bool {
	if !r.anyDue.Load() {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.ContainsFunc(r.due, func(l *line) bool { return tx.Locks([]byte(l.key)) })
}

// serve returns when no line is due. The caller must hold no partition.
func (r *waitingRoom) serve() {
	r.serving.Lock()
	defer r.serving.Unlock()
	for r.anyDue.Load() {
		r.serveFirst()
	}
}

func (r *waitingRoom) serveFirst() {
	r.mu.Lock()
	l := r.due[0]
	l.ready = false
	r.mu.Unlock()
	defer func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.due[0], r.due = nil, r.due[1:]
		r.anyDue.Store(len(r.due) > 0)
	}()

	key := []byte(l.key)
	r.deputy.now = r.deputy.x.cfg.Now().UnixNano()
	var at *list.Element
	var arrival uint64
	for {
		var w *waiter
		var anyOnLoss bool
		if at, w, anyOnLoss = r.next(l, at, arrival); w == nil {
			return
		}
		if !r.retry(w, key, anyOnLoss) {
			return
		}
		arrival = w.arrival
	}
}

// next returns the first waiter that came after an arrival, whose element was at.
func (r *waitingRoom) next(l *line, at *list.Element, arrival uint64) (_ *list.Element, _ *waiter, anyOnLoss bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if at == nil || at.Next() == nil {
		at = l.waiters.Front()
	}
	for ; at != nil; at = at.Next() {
		if w := at.Value.(*waiter); w.arrival > arrival {
			return at, w, l.onLoss > 0
		}
	}
	return nil, nil, false
}

// retry runs w's command again if key may have something for it, and reports
// whether it is worth going on to the next in line.
func (r *waitingRoom) retry(w *waiter, key []byte, anyOnLoss bool) (goOn bool) {
	s := r.deputy
	s.selectDB(w.db)
	s.declare(w.command, w.args)
	s.begin()
	defer func() {
		// The keys that the command changed are due already, and this loop serves them.
		s.tx.SkipWakes()
		s.commit()
	}()
	refusal := s.x.checkWritable(w.command.flags&write != 0)
	if refusal == nil && !w.foreign && s.x.follows() {
		refusal = s.checkFollowing(w.command.flags&write | anytime)
	}
	switch {
	case !s.tx.Serves():
		r.release(s.tx, w, errDisplaced)
		return true
	case w.done.Load(), s.tx.Type(key) != w.typ && !w.onLoss:
	case !s.stillAllowed(w):
		r.release(s.tx, w, w.denial.reply())
	case refusal != nil:
		// What it took would be lost with its reply.
		r.release(s.tx, w, refusal)
	case w.command.flags&write != 0 && w.link.Gone():
		r.release(s.tx, w, w.onHangUp)
	case w.probes && w.presence.Load() != present:
		w.presence.CompareAndSwap(unasked, asked)
		w.link.Wake()
		return false
	default:
		s.w, s.protocol, s.command, s.count = &w.reply, w.reply.Protocol(), w.command, counters{}
		w.running.Store(w.tracks)
		began := s.x.elapsed()
		err := w.command.run(s, w.args)
		if w.took += s.x.elapsed() - began; w.reader != nil && readsKeys(w.command) {
			s.x.tracking.remember(w.reader, w.call)
		}
		if _, again := err.(*wait); again { //nolint:errorlint // Handlers do not wrap it.
			if w.running.Swap(false) {
				w.link.Wake()
			}
			break
		}
		if err != nil {
			w.reply.Error(err.Error())
		}
		s.w, w.count, w.served, w.stamped = nil, s.count, err == nil, s.tx.LastStamp()
		r.finish(s.tx, w)
	}
	return anyOnLoss || s.has(key)
}
