package consensus

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/godwitdb/godwit/internal/wire"
)

const (
	// A hello counts for helloLife. In a large cluster they are sent less often.
	helloLife     = 2 * time.Second
	helloInterval = 100 * time.Millisecond
	// reportInterval is the least time between two lines in the log about a rival.
	reportInterval = time.Minute
)

// hello is how nodes that share no leader learn where they stand.
//
//	hello = run:8 | echo:8 | asks:1 | led:1 | last term | last index | time:8 | voters:bytes
type hello struct {
	// echo is the receiver's run, which shows that the hello is no relic.
	run, echo uint64
	// asks for a hello in return.
	asks, led           bool
	lastTerm, lastIndex uint64
	// time is that of the sender's state. With no group, that is a seed or nothing.
	time   int64
	voters string
}

func (h hello) write(w *wire.Writer) {
	w.Word(h.run)
	w.Word(h.echo)
	w.Flag(h.asks)
	w.Flag(h.led)
	w.Number(h.lastTerm)
	w.Number(h.lastIndex)
	w.Word(uint64(h.time))
	w.Text(h.voters)
}

func readHello(r *wire.Reader) hello {
	return hello{r.Word(), r.Word(), r.Flag(), r.Flag(), r.Number(), r.Number(), int64(r.Word()), r.Text()}
}

func (e *Engine) ownHello() hello {
	h := hello{run: e.run, led: e.hasLeader(), time: e.state.time, voters: strings.Join(e.cfg.Voters, ",")}
	h.lastIndex = e.lastIndex()
	h.lastTerm, _ = e.storage.Term(h.lastIndex) // The last is never compacted away.
	return h
}

func (e *Engine) sayHello(c *contact, asks bool) {
	h := e.ownHello()
	h.echo, h.asks = c.hello.run, asks
	e.send(c.name, kindHello, h.write)
}

// contacts yields the other nodes by name, so that a seed replays.
func (e *Engine) contacts() iter.Seq[*contact] {
	return slices.Values(slices.SortedFunc(maps.Values(e.peers), func(a, b *contact) int { return cmp.Compare(a.name, b.name) }))
}

// greet is silent in a group that has a leader and every node.
func (e *Engine) greet() {
	led := e.hasLeader()
	interval := min(helloInterval*time.Duration(1+len(e.peers)/10), helloLife/2)
	if led && !e.role.leads || e.now.Mono-e.greeted < interval {
		return
	}
	e.greeted = e.now.Mono
	for c := range e.contacts() {
		if !led || e.state.byID(c.id) == nil {
			e.sayHello(c, true)
		}
	}
}

func (e *Engine) receiveHello(c *contact, h hello) {
	c.hello, c.greeted = h, e.now.Mono
	if h.asks {
		e.sayHello(c, false)
	}
	if e.isRival(c) && (c.reported == 0 || e.now.Mono-c.reported >= reportInterval) {
		c.reported = e.now.Mono
		e.cfg.Log.Error(rivalry(c))
	}
}

func (e *Engine) isFresh(c *contact) bool {
	return c.hello.echo == e.run && e.now.Mono-c.greeted <= helloLife
}

// isRival reports whether a node belongs to a working group that was founded apart from this one's.
func (e *Engine) isRival(c *contact) bool {
	return e.isFresh(c) && c.hello.led && e.state.group.exists() && c.group.exists() && c.group.lineage != e.state.group.lineage
}

func (e *Engine) rival() *contact {
	for _, c := range e.peers {
		if e.isRival(c) {
			return c
		}
	}
	return nil
}

func rivalry(c *contact) string {
	return fmt.Sprintf("the strong keys of this node and of %s were founded apart; "+
		"stop the nodes whose strong keys can go, and remove the folder strong from their dir", c.name)
}
