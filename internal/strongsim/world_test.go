package strongsim

import (
	"container/heap"
	"fmt"
	"hash"
	"hash/fnv"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/consensus"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/testkit"
)

var epoch = time.Unix(1_800_000_000, 0)

// world is a cluster and its clock.
type world struct {
	t      testing.TB
	rng    *rand.Rand
	now    time.Duration
	events events
	serial int
	log    *testkit.Log
	// trace sums up every message and when it was sent.
	trace hash.Hash64

	nodes    []*node
	voters   []string
	prefixes []string
	compact  int64

	// A message takes delay and up to jitter more. loss is the share that is lost, and again that is repeated.
	delay, jitter time.Duration
	loss          float64
	cut           map[[2]*node]bool
}

type event struct {
	at     time.Duration
	serial int
	do     func()
}

type events []event

func (q events) Len() int      { return len(q) }
func (q events) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q *events) Push(e any)   { *q = append(*q, e.(event)) }

func (q events) Less(i, j int) bool {
	return q[i].at < q[j].at || q[i].at == q[j].at && q[i].serial < q[j].serial
}

func (q *events) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}

// newWorld makes nodes named a, b, c and so on, of which the first few vote. None runs yet.
func newWorld(t testing.TB, seed uint64, nodes, voters int) *world {
	w := &world{
		t: t, rng: rand.New(rand.NewPCG(seed, 0)), log: testkit.NewLog(t), trace: fnv.New64a(),
		prefixes: []string{"s:"}, delay: time.Millisecond, cut: map[[2]*node]bool{},
	}
	for i := range nodes {
		n := &node{w: w, name: string(rune('a' + i)), disk: &disk.Memory{}}
		if w.nodes = append(w.nodes, n); i < voters {
			w.voters = append(w.voters, n.name)
		}
	}
	return w
}

// running returns a world whose group has formed.
func running(t testing.TB, nodes, voters int) *world {
	w := newWorld(t, 1, nodes, voters)
	w.startAll()
	w.awaitWhole()
	return w
}

func (w *world) startAll() {
	for _, n := range w.nodes {
		if n.process == nil {
			n.start()
		}
	}
}

func (w *world) after(d time.Duration, do func()) {
	w.serial++
	heap.Push(&w.events, event{w.now + d, w.serial, do})
}

// until runs events until done, and reports false if that takes longer than limit.
func (w *world) until(limit time.Duration, done func() bool) bool {
	for end := w.now + limit; !done(); {
		if len(w.events) == 0 || w.events[0].at > end {
			w.now = end
			return false
		}
		e := heap.Pop(&w.events).(event)
		w.now = e.at
		e.do()
	}
	return true
}

func (w *world) pass(d time.Duration) { w.until(d, func() bool { return false }) }

func (w *world) upTo(d time.Duration) time.Duration { return time.Duration(w.rng.Int64N(int64(d) + 1)) }

// whole reports whether every node runs, is led, has applied the same and sees the wanted voters vote.
func (w *world) whole() bool {
	var applied uint64
	for i, n := range w.nodes {
		if n.process == nil {
			return false
		}
		s := n.engine.Status()
		if s.Leader == "" || len(s.Members) != len(w.nodes) || s.Applied != s.Last || i > 0 && s.Applied != applied ||
			slices.ContainsFunc(s.Members, func(m consensus.Member) bool { return !m.Joined || m.Votes != m.Wanted }) {
			return false
		}
		applied = s.Applied
	}
	return true
}

func (w *world) awaitWhole() {
	w.t.Helper()
	for range 600 {
		if w.pass(consensus.TickInterval); w.whole() {
			return
		}
	}
	for _, n := range w.nodes {
		if n.process != nil {
			w.t.Logf("%s: %+v", n.name, n.engine.Status())
		}
	}
	w.t.Fatalf("the group is not whole at %v", w.now)
}

// roles returns the leader first.
func (w *world) roles() []*node {
	w.t.Helper()
	for i, n := range w.nodes {
		if n.process != nil && n.engine.Status().Leader == n.name {
			return slices.Concat([]*node{n}, w.nodes[:i], w.nodes[i+1:])
		}
	}
	w.t.Fatal("there is no leader")
	return nil
}

// isolate cuts some nodes off from the rest.
func (w *world) isolate(side ...*node) {
	for _, a := range side {
		for _, b := range w.nodes {
			if !slices.Contains(side, b) {
				w.cut[[2]*node{a, b}], w.cut[[2]*node{b, a}] = true, true
			}
		}
	}
}

func (w *world) heal() { clear(w.cut) }

type node struct {
	w    *world
	name string
	disk *disk.Memory
	skew time.Duration
	// pausedUntil holds back all that the process would do.
	pausedUntil time.Duration
	// process is nil while the node is down.
	*process
}

type process struct {
	keys     *command.Strong
	engine   *consensus.Engine
	executor *command.Executor
	store    *store.Store
	// dead says that the process has ended, perhaps in the middle of a step. Nothing that it does counts.
	dead, flushDue bool
	clients        []*client
}

func (n *node) now() peer.Now {
	return peer.Now{Wall: epoch.Add(n.w.now + n.skew).UnixNano(), Mono: n.w.now}
}

// do runs a step of a process after a delay, unless the process has died by then.
func (n *node) do(p *process, delay time.Duration, step func()) {
	n.w.after(delay, func() {
		if wait := n.pausedUntil - n.w.now; wait > 0 {
			n.do(p, wait, step)
		} else if !p.dead {
			step()
		}
	})
}

func (n *node) flushSoon(p *process) {
	if p.flushDue {
		return
	}
	p.flushDue = true
	n.do(p, 0, func() {
		if p.flushDue = false; p.keys.Flush(n.now()) {
			n.w.after(100*time.Microsecond, func() { n.flushSoon(p) })
		}
	})
}

func (n *node) start() {
	n.w.t.Helper()
	if err := n.open(nil); err != nil {
		n.w.t.Fatalf("%s does not start at %v: %v", n.name, n.w.now, err)
	}
}

// open starts a process, whose other keys are those of data if that is not nil.
func (n *node) open(data *store.Store) (err error) {
	w, p := n.w, &process{store: data}
	if data == nil {
		p.store = store.New(store.Config{Origin: 2, Partitions: 4, Seed: 1})
	}
	p.keys = command.NewStrong(w.prefixes, func() { n.flushSoon(p) })
	p.executor = command.New(command.Config{
		Store: p.store, Settings: config.NewLive(config.Defaults()), Strong: p.keys,
		Seed: w.rng.Uint64() | 1, Now: func() time.Time { return time.Unix(0, n.now().Wall) },
	})
	log := slog.NewTextHandler(w.log, &slog.HandlerOptions{ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			a.Value = slog.DurationValue(w.now)
		}
		return a
	}})
	n.process = p
	p.engine, err = p.keys.Open(consensus.Config{
		Name: n.name, Voters: w.voters, Dir: n.disk, CompactBytes: w.compact, Log: slog.New(log).With("node", n.name),
		Random: rand.New(rand.NewPCG(w.rng.Uint64(), 0)), Send: func(to string, msg []byte) bool { return n.send(p, to, msg) },
	}, n.now())
	if err != nil {
		n.process = nil
		return err
	}
	var names []string
	for _, other := range w.nodes {
		names = append(names, other.name)
	}
	p.engine.SetRoster(names, true)
	var tick func()
	tick = func() {
		p.keys.Tick(n.now())
		n.flushSoon(p)
		n.do(p, consensus.TickInterval, tick)
	}
	n.do(p, w.upTo(consensus.TickInterval), tick)
	return nil
}

func (n *node) send(from *process, name string, msg []byte) bool {
	w := n.w
	to := w.nodes[slices.IndexFunc(w.nodes, func(n *node) bool { return n.name == name })]
	if from.dead || w.cut[[2]*node{n, to}] || w.rng.Float64() < w.loss {
		return true
	}
	fmt.Fprintf(w.trace, "%d %s %s", w.now, name, msg)
	arrive := func() {
		if p := to.process; p != nil {
			to.do(p, 0, func() {
				if err := p.engine.Receive(to.now(), slices.Clone(msg)); err != nil {
					w.t.Errorf("%s: %v", to.name, err)
				}
				to.flushSoon(p)
			})
		}
	}
	if w.after(w.delay+w.upTo(w.jitter), arrive); w.rng.Float64() < w.loss {
		w.after(w.upTo(5*time.Second), arrive)
	}
	return true
}

// die ends the process, and leaves the node a disk.
func (n *node) die(left *disk.Memory) {
	if p := n.process; p != nil {
		p.dead = true
		for _, c := range p.clients {
			n.w.after(0, c.hangUp)
		}
	}
	n.process, n.disk, n.pausedUntil = nil, left, 0
}

func (n *node) kill()     { n.die(n.disk.Copy()) }
func (n *node) cutPower() { n.die(n.disk.AfterPowerCut(n.w.rng)) }
func (n *node) wipe()     { n.die(&disk.Memory{}) }

func (n *node) restart() {
	n.cutPower()
	n.start()
}

func (n *node) info(field string) string {
	n.w.pass(2 * consensus.TickInterval)
	c := n.connect()
	c.say("INFO strong")
	_, rest, _ := strings.Cut(c.next().Text, field+":")
	value, _, _ := strings.Cut(rest, "\r")
	return value
}
