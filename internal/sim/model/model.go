// Package model is the conflict rules, written apart from the store and as plainly
// as possible. It merges nothing and forgets nothing: it keeps every write ever
// made, with what became of it, and says which of them a node may hold.
//
// It is fed the history of who had seen what: all that a node holds, each time that
// this changes, and the reason. Each method returns an error if the rules forbid
// what it is told.
package model

import (
	"fmt"
	"math"
	"slices"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/placement"
)

// Key names a key in a stored database.
type Key struct {
	DB   int
	Name string
}

// Place is a register, or one element of a collection.
type Place struct {
	Key
	// Kind is "string", "ttl" or a kind of element, and Element its name.
	Kind, Element string
}

func (p Place) register() bool { return p.Kind == "string" || p.Kind == "ttl" }

// Cell is what a node holds of one write, or of one origin's increments.
type Cell struct {
	Place
	Partition int
	Stamp     crdt.Stamp
	Value     string
	Removed   bool
	// Counter says that Value is the sum of the origin's increments after the time
	// Since, up to Stamp.
	Counter bool
	Since   uint64
}

func (c Cell) String() string {
	what := fmt.Sprintf("%.24q", c.Value)
	if c.Counter {
		what = fmt.Sprintf("sum %s since %d", c.Value, c.Since)
	}
	if c.Removed {
		what += " removed"
	}
	return fmt.Sprintf("%d/%s %s %.40q %s (%v@%d)", c.DB, c.Name, c.Kind, c.Element, what, c.Stamp.Origin, c.Stamp.Time)
}

// write is one value, element, TTL or increment. A DEL is a write too, of nothing.
type write struct {
	Cell
	id     int
	amount float64
	// command counts the commands up to the one that made it.
	command int
	// joined lists the writes to its key that its node held and kept.
	joined []*write
	// missed lists the writes to its place of which its node knew nothing.
	missed []*write

	// taken says that a node which held it has removed it, by a command or by
	// expiry, and beaten that its register has had a later write.
	taken, beaten bool
	// lost says that a crash took the last copy of it, and forgiven the last trace of
	// its removal. A message in flight or an old copy may have either still, so from
	// then on both outcomes are allowed.
	lost, forgiven bool
	// wiped says that a node which accounted for it has lost its files.
	wiped bool
	// exiled says that a node has held it since being forgotten. inGap and removalInGap
	// say that some node has had later writes of the same origin without it.
	exiled, inGap, removalInGap bool
	// handedOn says that its writer has dropped its partition, and stranded that another
	// node has held it since, and been forgotten.
	handedOn, stranded bool
	// removal stamps the first delta that removed it.
	removal crdt.Stamp
	// expiredBy is the TTL for which a node's upkeep has deleted it.
	expiredBy *write
}

// take notes that a node which held w has removed it, in the delta with the given stamp.
func (w *write) take(delta crdt.Stamp) {
	if !w.taken || w.forgiven {
		w.removal = delta
	}
	w.taken, w.forgiven = true, false
}

// mayBeGone reports whether there is any reason for a node to lack w.
func (w *write) mayBeGone() bool { return w.Removed || w.taken || w.beaten || w.lost }

// Model is the history of one cluster. The zero Model has none.
type Model struct {
	// EarlyDrops says that tombstones may pass their budget.
	EarlyDrops bool

	writes   []*write
	byPlace  map[Place][]*write
	commands int
	// born gives the number of commands that came before each origin started.
	born map[crdt.Origin]int
	// flushed gives the latest write to each place that a flush covered. A flush
	// leaves no tombstones, so the writes that came before it have none either.
	flushed map[Place]crdt.Stamp
	// exiles has the origins of the nodes that have been forgotten while running.
	exiles []crdt.Origin
}

// Node is what one run of a node holds.
type Node struct {
	model  *Model
	origin crdt.Origin
	cells  []Cell
	// held is in the order of writing. gone is what it has held and no longer does,
	// numbered from 1 in the order of going.
	held []*write
	gone map[*write]int
	// late is what came when it was beaten already, so past a tombstone that may have
	// gone. A replay of the log keeps every tombstone, and may refuse it.
	late map[*write]bool
	// outcomes is those of its own commands.
	outcomes []outcome
	// seen is by partition.
	seen []crdt.Vector
	// Holds and Serves are the partitions that it has anything of, and answers for.
	Holds, Serves placement.Set
	// dropped has the partitions that it has ever dropped, and shed the writes that it
	// has forgotten so, and may be given again.
	dropped placement.Set
	shed    map[*write]bool
	// Unsteady says that its wall clock has gone back.
	Unsteady bool
}

// Start notes a new run of a node, and the cells that it starts with. listed says
// that the node is on every member's roster already.
func (m *Model) Start(origin crdt.Origin, cells []Cell, listed bool) (*Node, error) {
	if m.born == nil {
		m.born, m.byPlace, m.flushed = map[crdt.Origin]int{}, map[Place][]*write{}, map[Place]crdt.Stamp{}
	}
	if m.born[origin] = m.commands; !listed {
		m.born[origin] = math.MaxInt
	}
	n := m.newNode(origin)
	_, _, err := n.hold(cells)
	return n, err
}

func (m *Model) newNode(origin crdt.Origin) *Node {
	return &Node{model: m, origin: origin, gone: map[*write]int{}, late: map[*write]bool{}, shed: map[*write]bool{}}
}

// removed reports whether the node has held w, and knows that it no longer should.
func (n *Node) removed(w *write) bool { return n.gone[w] != 0 && !n.shed[w] }

func (n *Node) holds(w *write) bool {
	_, found := slices.BinarySearchFunc(n.held, w, byID)
	return found
}

func byID(a, b *write) int { return a.id - b.id }

// hold takes all of the node's cells, and returns the writes that came and went.
func (n *Node) hold(cells []Cell) (came, went []*write, err error) {
	held := make([]*write, 0, len(n.held)+1)
	for _, c := range cells {
		if held, err = n.model.appendWrites(held, c); err != nil {
			return nil, nil, err
		}
	}
	slices.SortFunc(held, byID)
	was := *n
	n.cells, n.held = cells, held
	for _, w := range was.held {
		if !n.holds(w) {
			went, n.gone[w] = append(went, w), len(n.gone)+1
			delete(n.shed, w)
		}
	}
	for _, w := range held {
		if was.holds(w) {
			continue
		}
		if n.removed(w) {
			return nil, nil, fmt.Errorf("%v was removed here, and has come back", w)
		}
		came = append(came, w)
	}
	return came, went, nil
}

// appendWrites appends the writes that a cell stands for, if it is true to them.
func (m *Model) appendWrites(to []*write, c Cell) ([]*write, error) {
	if c.Removed {
		return to, nil
	}
	sum, found := 0.0, false
	for _, w := range m.byPlace[c.Place] {
		switch {
		case w.Counter != c.Counter || w.Stamp.Origin != c.Stamp.Origin || w.Removed:
		case !c.Counter && w.Stamp == c.Stamp && w.Value != c.Value:
			return nil, fmt.Errorf("%v is held as %q", w, c.Value)
		case w.Stamp == c.Stamp || c.Counter && c.Since < w.Stamp.Time && w.Stamp.Time < c.Stamp.Time:
			to, sum, found = append(to, w), sum+w.amount, found || w.Stamp == c.Stamp
		}
	}
	if !found {
		return nil, fmt.Errorf("nobody wrote %v", c)
	}
	if total, _ := number(c.Value); c.Counter && total != sum {
		return nil, fmt.Errorf("the increments of %v add up to %g", c, sum)
	}
	return to, nil
}

// add enters a new write in the history.
func (m *Model) add(c Cell) *write {
	w := &write{Cell: c, id: len(m.writes), command: m.commands}
	for _, rival := range m.byPlace[c.Place] {
		if c.register() && !c.Counter && !rival.Counter {
			order := rival.Stamp.Compare(c.Stamp)
			rival.beaten, w.beaten = rival.beaten || order < 0, w.beaten || order > 0
		}
	}
	m.writes, m.byPlace[c.Place] = append(m.writes, w), append(m.byPlace[c.Place], w)
	return w
}

func only(writes []*write, keep func(*write) bool) (kept []*write) {
	for _, w := range writes {
		if keep(w) {
			kept = append(kept, w)
		}
	}
	return kept
}

func onKey(writes []*write, k Key) []*write {
	return only(writes, func(w *write) bool { return w.Key == k })
}
