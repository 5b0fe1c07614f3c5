package sim

import (
	"errors"
	"fmt"
	"time"

	"github.com/godwitdb/godwit/internal/sim/model"
)

const (
	// restLimit is how long a healed cluster may take to come to rest.
	restLimit = 40 * time.Second
	restPoll  = 250 * time.Millisecond
)

// heal ends every fault, and demands that the cluster come to rest as the model says.
func (r *run) heal() {
	r.tracef("all faults end")
	r.healed = true
	r.HealAll()
	for _, n := range r.Nodes() {
		n.SetClock(0, 0)
		r.restart(n)
		n.Resume()
	}
	for end := r.now + restLimit; ; {
		r.Advance(restPoll)
		n, err := r.unrest()
		if err == nil {
			break
		}
		if r.now > end {
			r.check(n, fmt.Errorf("%v after healing, %w", restLimit, err))
		}
	}
	first := r.Nodes()[0]
	for _, n := range r.Nodes() {
		r.refresh(n)
		r.check(n, r.watches[n.index].view.Settled())
		for db := range r.databases {
			r.compareKeys(n, first, db)
		}
	}
}

// unrest returns a node that has yet to come to rest, and why.
func (r *run) unrest() (*Node, error) {
	if !r.Converged() {
		return r.Nodes()[0], errors.New("the replicas differ")
	}
	for _, n := range r.Nodes() {
		if gaps := n.store.Gaps(); gaps.Len() > 0 {
			return n, fmt.Errorf("`seen` has not reached %v", gaps)
		}
		if count := n.store.Stats().Tombstones; count != 0 {
			r.traceCells(n)
			return n, fmt.Errorf("%d tombstones are left", count)
		}
		if w := r.watches[n.index].view.Overdue(n.Wall() / 1e6); w != nil {
			return n, fmt.Errorf("%v is past due", w)
		}
	}
	return nil, nil
}

// compareKeys reads a database as a client would, beside the model and another node.
func (r *run) compareKeys(n, other *Node, db int) {
	var keys int64
	for _, key := range r.keys {
		got := r.read(n, db, key)
		if theirs := r.read(other, db, key); got.String() != theirs.String() {
			r.check(n, fmt.Errorf("%s is %v, and on %s %v", key, got, other.Name, theirs))
		}
		if got.Type != "" {
			keys++
		}
	}
	if size := n.Do("DBSIZE").Int; size != keys {
		r.check(n, fmt.Errorf("DBSIZE is %d with %d keys", size, keys))
	}
}

// read returns what a client sees of a key, having checked it against the model.
func (r *run) read(n *Node, db int, key string) model.Reading {
	want := r.watches[n.index].view.Read(model.Key{DB: r.storedDB(n, db), Name: key}, n.Wall()/1e6)
	got := readKey(n.client, db, key, want.Type)
	compared := got
	if want.Contents == nil {
		compared.Contents = nil
	}
	if compared.String() != want.String() {
		r.check(n, fmt.Errorf("%s reads as %v, and should as %v", key, got, want))
	}
	return got
}
