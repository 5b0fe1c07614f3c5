package model

import (
	"errors"
	"fmt"
	"slices"

	"github.com/godwitdb/godwit/crdt"
)

// ErrNoTombstone says that a delete has left no trace on its own node.
var ErrNoTombstone = errors.New("the delete left nothing to beat an earlier write")

// Scope is what a command removes, of all that its node holds of a key.
type Scope uint8

// The scopes.
const (
	Nothing Scope = iota
	// Named is the element that the effect names, and Some any elements.
	Named
	Some
	TTL
	// Value is all but the TTL.
	Value
	Whole
	// Flushed is Whole, for every key of the effect's database.
	Flushed
)

// Effect is a command's rule for one key. Beside what it says, a write removes the
// types that are hidden, all of a key that has expired, and the TTL of one that it empties.
type Effect struct {
	Key
	Takes   Scope
	Element string
	// Gives is the kind of cell that it writes, if the rule fixes one.
	Gives string
	// Adds says that it does so as an increment, and by how much.
	Adds float64
	// Always says that it is a write even where it changes nothing that a client sees.
	Always bool
	// Deletes says that it beats earlier writes to the registers that it has not seen.
	Deletes bool
	// Copies, if set, is the key whose contents it takes on.
	Copies *Key
}

// Command is one command, or one transaction, that a node has run.
type Command struct {
	// Effects names each key once.
	Effects []Effect
	// Now is in Unix milliseconds. The command drew its stamps in (After, UpTo].
	Now         int64
	After, UpTo uint64
}

// Ran takes the node's cells after a command.
func (n *Node) Ran(cmd Command, cells []Cell) error {
	m, before := n.model, n.held
	m.commands++
	made := n.enter(cmd, cells)
	_, went, err := n.hold(cells)
	if err != nil {
		return err
	}
	n.outcomes = append(n.outcomes, outcome{made, went, n.Promise()})
	for _, w := range went {
		w.take(crdt.Stamp{Time: cmd.UpTo, Origin: n.origin})
	}
	for _, w := range made {
		w.joined = only(onKey(before, w.Key), n.holds)
		// Expiry waited until this node had the TTL and was past it, unless it has
		// started or turned its clock back since.
		for _, old := range w.joined {
			if old.expiredBy != nil && !n.Unsteady && m.born[n.origin] < old.expiredBy.command && !old.forgiven {
				return fmt.Errorf("%v was written beside %v, which expiry has taken elsewhere", w, old)
			}
		}
	}
	for _, w := range slices.Concat(made, went) {
		if !slices.ContainsFunc(cmd.Effects, func(e Effect) bool { return e.Key == w.Key || e.Takes == Flushed && e.DB == w.DB }) {
			return fmt.Errorf("the command changed %v, of another key", w)
		}
	}
	for _, e := range cmd.Effects {
		if err := n.obeyed(e, cmd.Now, before, onKey(made, e.Key)); err != nil {
			return err
		}
	}
	return nil
}

// enter adds a command's writes to the history, and returns those that are not deletes.
func (n *Node) enter(cmd Command, cells []Cell) (made []*write) {
	m := n.model
	for _, c := range cells {
		if c.Stamp.Origin != n.origin || c.Stamp.Time <= cmd.After || c.Removed && (!c.register() || c.Counter) {
			continue
		}
		missed := only(m.byPlace[c.Place], func(w *write) bool { return !n.holds(w) && !n.covers(w) && !n.removed(w) })
		w := m.add(c)
		w.missed = missed
		if c.Counter {
			w.amount, _ = number(c.Value)
			for _, earlier := range n.held {
				if earlier.Place == c.Place && earlier.Stamp.Origin == n.origin && earlier.Stamp.Time > c.Since {
					w.amount -= earlier.amount
				}
			}
		}
		if !c.Removed {
			made = append(made, w)
		}
	}
	return made
}

// obeyed checks an effect against what the node held before, and the writes that it made.
func (n *Node) obeyed(e Effect, now int64, before, made []*write) error {
	if e.Takes == Flushed {
		return n.flush(e.DB)
	}
	had, has := onKey(before, e.Key), onKey(n.held, e.Key)
	if !e.Always && slices.Equal(had, has) {
		return nil
	}
	typ, emptied := shown(had, now), shown(has, now) == ""
	early := typ == "" && deadline(had) == 0 && slices.ContainsFunc(had, func(w *write) bool { return !n.covers(w) })
	for _, w := range had {
		must := typ == "" || e.takes(w) || w.Kind == "ttl" && emptied || w.Kind != "ttl" && typeOf(w) != typ
		may := must || e.Takes == Some && w.Kind != "ttl"
		// A group's reads can come past a gap, ahead of their stream. With no sign of a
		// delete, a write that starts the stream here may leave them for it.
		if early && attendants[w.Kind] != "" && attendants[w.Kind] == shown(has, now) {
			must = false
		}
		if kept := n.holds(w); kept && must {
			return fmt.Errorf("the command left %v", w)
		} else if !kept && !may {
			return fmt.Errorf("the command took %v", w)
		}
	}
	if e.Gives != "" && !slices.ContainsFunc(made, func(w *write) bool { return w.Kind == e.Gives && w.amount == e.Adds }) {
		return fmt.Errorf("the command should write a %s, adding %g, and wrote %v", e.Gives, e.Adds, made)
	}
	if e.Deletes && !slices.ContainsFunc(n.model.byPlace[Place{Key: e.Key, Kind: "string"}], func(w *write) bool {
		return w.Removed && w.command == n.model.commands
	}) {
		return ErrNoTombstone
	}
	if e.Copies != nil {
		if got, want := read(has, now), read(onKey(before, *e.Copies), now); got.String() != want.String() {
			return fmt.Errorf("the copy of %v is %v", want, got)
		}
	}
	return nil
}

// flush checks a flush, and notes what it covers: all that the node has had.
func (n *Node) flush(db int) error {
	m := n.model
	for _, w := range only(m.writes, func(w *write) bool { return w.DB == db && !w.Removed && n.Serves.Has(w.Partition) }) {
		if n.holds(w) {
			return fmt.Errorf("the flush left %v", w)
		}
		if (n.removed(w) || n.covers(w)) && w.Stamp.Compare(m.flushed[w.Place]) > 0 {
			m.flushed[w.Place] = w.Stamp
		}
	}
	return nil
}

func (e Effect) takes(w *write) bool {
	switch e.Takes {
	case Named:
		return w.Kind != "ttl" && w.Element == e.Element
	case TTL:
		return w.Kind == "ttl"
	case Value:
		return w.Kind != "ttl"
	}
	return e.Takes == Whole
}
