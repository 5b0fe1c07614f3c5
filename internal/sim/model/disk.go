package model

import (
	"fmt"
	"slices"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/placement"
)

// Promise is a state that a node has said is safe. What is loaded from its files
// must be that state or a later one. The zero Promise says nothing.
type Promise struct {
	// runs is the run that made it, and those that have written to the files since.
	runs []*Node
	held []*write
	// gone counts the writes that the first of runs had removed.
	gone int
}

// Promise returns the node's present state.
func (n *Node) Promise() Promise { return Promise{[]*Node{n}, n.held, len(n.gone)} }

// Binding returns p for files that a later run has taken over.
func (p Promise) Binding(n *Node) Promise {
	if p.runs != nil {
		p.runs = append(slices.Clip(p.runs), n)
	}
	return p
}

// outcome is what one command did on its node.
type outcome struct {
	made, went []*write
	after      Promise
}

// Stored notes what a node would start with: the cells and the `seen`, by partition,
// in its files. It checks that this `seen` is true.
func (m *Model) Stored(cells []Cell, seen []crdt.Vector) (*Node, error) {
	n := m.newNode(0)
	if _, _, err := n.hold(cells); err != nil {
		return nil, err
	}
	return n, n.Claims(seen)
}

// Keeps checks a node that has just been loaded against a promise.
func (n *Node) Keeps(p Promise) error {
	if p.runs == nil {
		return nil
	}
	var dropped placement.Set
	for _, run := range p.runs {
		dropped = dropped.Or(run.dropped)
	}
	for _, w := range p.held {
		if !n.holds(w) && !dropped.Has(w.Partition) && !slices.ContainsFunc(p.runs, func(run *Node) bool { return run.gone[w] != 0 || run.late[w] }) {
			return fmt.Errorf("the files lack %v", w)
		}
	}
	for _, w := range n.held {
		regained := slices.ContainsFunc(p.runs[1:], func(run *Node) bool { return run.holds(w) || run.gone[w] != 0 })
		if order := p.runs[0].gone[w]; order != 0 && order <= p.gone && !regained && !dropped.Has(w.Partition) {
			return fmt.Errorf("the files lack the removal of %v", w)
		}
	}
	return nil
}

// Replays checks a node that has just been loaded against the run that wrote the
// files, and had made a promise: if they show any effect of a command, they must show
// all of it, and all that came before.
func (n *Node) Replays(writer *Node, p Promise) error {
	removed := func(w *write) bool {
		_, promised := slices.BinarySearchFunc(p.held, w, byID)
		return promised && !n.holds(w) && !writer.late[w] && !writer.dropped.Has(w.Partition) && p.runs[0] == writer
	}
	made := func(w *write) bool { return n.holds(w) && !writer.dropped.Has(w.Partition) }
	for _, o := range slices.Backward(writer.outcomes) {
		if slices.ContainsFunc(o.made, made) || slices.ContainsFunc(o.went, removed) {
			if err := n.Keeps(o.after); err != nil {
				return fmt.Errorf("the command that wrote %v and removed %v has been replayed, but %w", o.made, o.went, err)
			}
			break
		}
	}
	return nil
}
