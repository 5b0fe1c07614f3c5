package explore

import (
	"fmt"
	"slices"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/godwitdb/godwit/internal/peer"
)

// local is one state of one replica, and the steps from it that have been run.
type local struct {
	record
	index int
	// history is the first sequence of events that was found to lead here.
	history []event
	// batchesTo holds record.batches, interned.
	batchesTo [maxReplicas][]*message
	// ready, if set, is a replica that is in this state, which spares a replay.
	ready *run
	steps map[event]outcome
}

type outcome struct {
	next *local
	sent *message
	err  error
}

// cluster is one state of the whole system. Batches need no place in it: every one
// that was ever sent can be delivered at any time, again, or never.
type cluster struct {
	locals [maxReplicas]*local
	pulls  [maxReplicas]pull
	left   bounds
}

// pull is the message in flight of the repair that a replica is running.
type pull struct {
	msg     *message
	peer    int8
	replied bool
}

// visit is a cluster, and how the search came to it.
type visit struct {
	cluster
	parent  int32
	replica int8
	event   event
}

type search struct {
	scenario    *scenario
	fingerprint *fingerprinter
	locals      map[xxh3.Uint128]*local
	messages    map[message]*message
	pulled      map[[2]*local]outcome
	healed      map[[maxReplicas]*local]bool

	known  map[cluster]bool
	visits []visit
}

// explore searches breadth first, so a failure comes with a shortest trace.
func explore(sc *scenario) (*search, error) {
	s := &search{
		scenario: sc, fingerprint: newFingerprinter(), locals: map[xxh3.Uint128]*local{}, messages: map[message]*message{},
		pulled: map[[2]*local]outcome{}, healed: map[[maxReplicas]*local]bool{}, known: map[cluster]bool{},
	}
	start := cluster{left: bounds{sc.pulls, sc.collections, sc.restarts, sc.saves, sc.cuts}}
	for i := range sc.replicas {
		start.locals[i] = s.intern(newRun(sc, i), nil)
	}
	s.visits, s.known[start] = []visit{{cluster: start}}, true
	for at := 0; at < len(s.visits); at++ {
		for i := range sc.replicas {
			if err := s.expand(at, i); err != nil {
				return s, fmt.Errorf("%w, after\n%s", err, s.trace())
			}
		}
	}
	return s, nil
}

// expand tries every step that replica i, or its pull, can take from a visit.
func (s *search) expand(at, i int) (err error) {
	from := s.visits[at].cluster
	me := from.locals[i]
	try := func(actor int, e event, then func(c *cluster, sent *message)) {
		if err != nil {
			return
		}
		c, out := from, s.step(from.locals[actor], e)
		if c.locals[actor] = out.next; then != nil {
			then(&c, out.sent)
		}
		if !out.next.pulling {
			c.pulls[actor] = pull{}
		}
		if out.err == nil && (c == from || s.known[c]) {
			return
		}
		s.known[c], s.visits = true, append(s.visits, visit{c, int32(at), int8(actor), e})
		if err = out.err; err == nil {
			err = s.check(c)
		}
	}
	if len(me.writes) < len(s.scenario.writesOf(i)) {
		try(i, event{action: writeNext}, nil)
	}
	// Upkeep also tells the log of `seen`.
	if from.left.collections > 0 && (me.hasTombstones || s.scenario.logs(i)) {
		try(i, event{action: collect}, func(c *cluster, _ *message) { c.left.collections-- })
	}
	if from.left.restarts > 0 {
		try(i, event{action: restart}, func(c *cluster, _ *message) { c.left.restarts-- })
	}
	if s.scenario.logs(i) && from.left.cuts > 0 {
		switch {
		case me.saving:
			try(i, event{action: stepSave}, nil)
		case from.left.saves > 0:
			try(i, event{action: beginSave}, func(c *cluster, _ *message) { c.left.saves-- })
		}
		if me.trimmable {
			try(i, event{action: trim}, nil)
		}
		for kept := range me.unsynced + 1 {
			try(i, event{action: cutPower, kept: kept}, func(c *cluster, _ *message) { c.left.cuts-- })
		}
	}
	for j, other := range from.locals[:s.scenario.replicas] {
		for _, msg := range other.batchesTo[i] {
			if me.merged < maxMerged {
				try(i, event{action: receive, msg: msg}, nil)
			}
		}
		if j != i && from.left.pulls > 0 {
			try(i, event{action: startPull, peer: j, origin: other.origin}, func(c *cluster, request *message) {
				c.left.pulls--
				c.pulls[i] = pull{msg: request, peer: int8(j)}
			})
		}
	}
	if p := from.pulls[i]; p.msg != nil {
		actor := int(p.peer)
		if p.replied {
			actor = i
		}
		try(actor, event{action: receive, msg: p.msg}, func(c *cluster, sent *message) {
			c.pulls[i] = pull{msg: sent, peer: p.peer, replied: !p.replied}
		})
	}
	return err
}

// step runs an event on the real code, unless it has been run from that state before.
func (s *search) step(from *local, e event) outcome {
	out, done := from.steps[e]
	if done {
		return out
	}
	r := s.replay(from)
	out.err = r.apply(e)
	out.next, out.sent = s.intern(r, append(slices.Clip(from.history), e)), s.message(r.repair)
	if from.steps[e] = out; out.next == from {
		from.ready = r
	}
	return out
}

func (s *search) replay(l *local) *run {
	if r := l.ready; r != nil {
		l.ready = nil
		return r
	}
	r := newRun(s.scenario, l.index)
	for _, e := range l.history {
		if err := r.do(e); err != nil {
			panic("explore: a replay went another way: " + err.Error())
		}
	}
	r.record = l.record
	return r
}

func (s *search) intern(r *run, history []event) *local {
	hash := s.fingerprint.of(&r.replica)
	l := s.locals[hash]
	if l == nil {
		l = &local{record: r.record, index: r.index, history: history, steps: map[event]outcome{}}
		for to, batches := range r.batches {
			for _, msg := range batches {
				l.batchesTo[to] = append(l.batchesTo[to], s.message(msg))
			}
		}
		s.locals[hash] = l
	}
	return l
}

func (s *search) message(msg message) *message {
	if s.messages[msg] == nil && msg != "" {
		s.messages[msg] = &msg
	}
	return s.messages[msg]
}

// pullWhole runs one repair from start to end, with nothing in between. Answering
// changes a replica only if the puller has restarted.
func (s *search) pullWhole(puller, from *local) outcome {
	out, done := s.pulled[[2]*local{puller, from}]
	if done {
		return out
	}
	r, other, history := s.replay(puller), s.replay(from), slices.Clip(puller.history)
	known := other.peers[puller.index].Origin == puller.origin
	for e := (event{action: startPull, peer: from.index, origin: from.origin}); out.err == nil; {
		history = append(history, e)
		if out.err = r.apply(e); out.err != nil || !r.pulling {
			break
		}
		out.err = other.receive(r.repair)
		e = event{action: receive, msg: s.message(other.repair)}
	}
	if out.next = s.intern(r, history); known {
		from.ready = other
	}
	s.pulled[[2]*local{puller, from}] = out
	return out
}

// trace lists the steps to the last visit.
func (s *search) trace() string {
	var lines []string
	for at := int32(len(s.visits) - 1); at != 0; at = s.visits[at].parent {
		v := s.visits[at]
		l := v.locals[v.replica]
		lines = append(lines, fmt.Sprintf("\t%s %s; holds %v", nameOf(l.index), describe(v.event, l), l.held))
	}
	slices.Reverse(lines)
	return strings.Join(lines, "\n")
}

func describe(e event, after *local) string {
	switch e.action {
	case writeNext:
		return "runs " + after.writes[len(after.writes)-1].text
	case startPull:
		return "starts to pull from " + nameOf(e.peer)
	case collect:
		return "collects tombstones"
	case restart:
		return "restarts"
	case beginSave:
		return "begins a checkpoint"
	case stepSave:
		return "goes on with its checkpoint"
	case trim:
		return "cuts the log behind its checkpoint"
	case cutPower:
		return fmt.Sprintf("loses power, and keeps %d unsynced entries", e.kept)
	}
	switch env, _ := peer.Decode([]byte(*e.msg)); {
	case env.Batch != nil:
		return fmt.Sprintf("gets the batch (%d, %d] of %s", env.Batch.From, env.Batch.To, env.From)
	case env.Request != nil:
		return "answers " + env.From
	default:
		return "gets a reply from " + env.From
	}
}
