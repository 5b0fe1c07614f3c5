package command

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/store"
)

// leaderlessWait is how long blocked clients stay with a node that has no leader in touch.
const leaderlessWait = 2 * time.Second

// strongLines holds a node's blocked commands on strong keys. When a key has something
// for them they go through the log again, where they race those of other nodes. Waiters
// are kept out of the log, or a dead node's would swallow elements.
type strongLines struct {
	st    *Strong
	lines map[lineName]*strongLine
	due   []*strongLine
}

// strongLine is the calls that wait for one key, in arrival order. A call keeps its place
// while it is being tried again.
type strongLine struct {
	lineName
	watch *store.Watch
	calls []*strongCall
	due   bool
}

// park follows an attempt that found nothing, before anything else is applied.
func (p *strongLines) park(c *strongCall, w *wait) {
	p.st.mu.Lock()
	waits := c.stage == stageRunning && !c.interrupted
	if waits {
		if c.stage = stageParked; !c.blocked {
			c.blocked, c.timeout = true, w.timeout
			c.link.Wake()
		}
	}
	p.st.mu.Unlock()
	if !waits {
		p.giveUp(c)
		return
	}
	if c.wait != nil {
		return
	}
	if c.wait, c.order.follows = w, false; w.args != nil {
		c.order.calls[0].args = w.args
	}
	if p.lines == nil {
		p.lines = map[lineName]*strongLine{}
	}
	for _, key := range w.keys {
		name := lineName{c.order.db, string(key)}
		l := p.lines[name]
		if l == nil {
			l = &strongLine{lineName: name}
			p.lines[name] = l
			p.watch(l)
		}
		if n := len(l.calls); n == 0 || l.calls[n-1] != c {
			l.calls, c.lines = append(l.calls, c), append(c.lines, l)
		}
	}
}

func (p *strongLines) watch(l *strongLine) {
	l.watch = &store.Watch{Mark: func() { p.markDue(l) }}
	p.st.machine.look(func(tx *store.Tx) {
		tx.Select(l.db)
		tx.Watch(l.watch, []byte(l.key))
	})
}

func (p *strongLines) markDue(l *strongLine) {
	if !l.due {
		l.due, p.due = true, append(p.due, l)
	}
}

// sorted lists the lines in an order that a seed replays.
func (p *strongLines) sorted() []*strongLine {
	return slices.SortedFunc(maps.Values(p.lines), func(a, b *strongLine) int {
		return cmp.Or(cmp.Compare(a.db, b.db), cmp.Compare(a.key, b.key))
	})
}

// rewatch follows a snapshot, which may have changed any key.
func (p *strongLines) rewatch() {
	for _, l := range p.sorted() {
		p.watch(l)
		p.markDue(l)
	}
}

func (p *strongLines) leave(c *strongCall) {
	for _, l := range c.lines {
		if l.calls = slices.DeleteFunc(l.calls, func(other *strongCall) bool { return other == c }); len(l.calls) == 0 {
			delete(p.lines, l.lineName)
			p.st.machine.look(func(tx *store.Tx) { tx.Unwatch(l.watch) })
		} else if c.wait.typ != store.Stream {
			// It may have left the element that was meant for it.
			p.markDue(l)
		}
	}
	c.lines = nil
}

// giveUp ends a call that has been interrupted.
func (p *strongLines) giveUp(c *strongCall) {
	p.leave(c)
	p.st.mu.Lock()
	reason := c.reason
	p.st.mu.Unlock()
	c.end(strongResult{reply: nullArray(c.order.protocol)}, reason)
}

func (p *strongLines) failAll(err error) {
	for _, l := range p.sorted() {
		for _, c := range slices.Clone(l.calls) {
			if c.advance(stageParked, stageRunning) {
				c.ran(strongRun{}, err)
			}
		}
	}
}

// retry submits as many calls as the changed keys have elements, and reports whether there were any.
func (p *strongLines) retry() (some bool) {
	due := p.due
	p.due = nil
	for _, l := range due {
		var typ store.Type
		left := math.MaxInt
		p.st.machine.look(func(tx *store.Tx) {
			tx.Select(l.db)
			if typ = tx.Type([]byte(l.key)); typ == store.List || typ == store.ZSet {
				left = tx.Len([]byte(l.key))
			}
		})
		l.due = false
		for _, c := range slices.Clone(l.calls) {
			fits := c.wait.typ == typ && left > 0
			if left -= countTrue(fits); (!fits && !c.wait.onLoss) || !c.advance(stageParked, stageRunning) {
				continue
			}
			if some = true; c.writes && c.link.Gone() {
				p.giveUp(c)
			} else {
				c.submit()
			}
		}
	}
	return some
}
