package sim

import (
	"errors"
	"fmt"
	"time"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/placement"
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
	r.EachLink(func(_, _ string, l *Link) { l.Delay, l.Jitter = r.cfg.Delay, 0 })
	for _, n := range r.Nodes() {
		if n.unlisted || n.leaving {
			n.leaving = n.leaving && r.chance(0.5)
			n.SetListed(true)
		}
		r.jump(n, 0)
		if n.drive.mend(); n.bucket != nil {
			n.bucket.fail(archive.Faults{})
		}
		r.restart(n)
		n.Resume()
	}
	if nodes := r.Nodes(); len(nodes) > 2 && !r.profile.ring && r.profile.severity >= serious && r.chance(0.25) {
		r.tracef("but %s and %s must do with a relay", nodes[0].Name, nodes[1].Name)
		r.Cut(nodes[0].Name, nodes[1].Name)
		r.await(r.difference)
		r.HealAll()
	}
	r.await(r.unrest)
	for _, n := range r.Nodes() {
		r.refresh(n)
		r.check(n, r.watches[n.index].view.Settled())
		r.inspect(n, r.remainsOf(n, pick(r.rng, []keeps{keepsWritten, keepsSynced})))
		if n.bucket != nil {
			n.bucket.LandLate()
			r.inspect(n, r.restore(n))
		}
		for db := range r.databases {
			r.compareKeys(n, db)
		}
	}
	if r.chance(0.1) {
		r.await(r.repairing())
	}
}

// await lets time pass until a check has no complaint.
func (r *run) await(complaint func() (*Node, error)) {
	limit := restLimit
	if r.cfg.RepairReplyBytes != 0 {
		// A repair then takes a round trip for every few cells, and each peer needs one.
		limit *= 4
	}
	for end := r.now + limit; ; {
		r.Advance(restPoll)
		n, err := complaint()
		if err == nil {
			return
		}
		if r.now > end {
			r.check(n, fmt.Errorf("after %v, %w", limit, err))
		}
	}
}

func (r *run) difference() (*Node, error) {
	if !r.Converged() {
		return r.Nodes()[0], errors.New("the replicas differ")
	}
	return nil, nil
}

// repairing returns a check that complains until there has been no repair traffic
// for longer than lies between two audits.
func (r *run) repairing() func() (*Node, error) {
	var bytes uint64
	since := r.now
	return func() (*Node, error) {
		was := bytes
		bytes = 0
		for _, n := range r.Nodes() {
			for _, p := range n.Status().Peers {
				bytes += p.RepairBytes
			}
		}
		if bytes != was {
			since = r.now
		}
		if r.now-since < 3*time.Second {
			return r.Nodes()[0], errors.New("equal replicas go on repairing")
		}
		return nil, nil
	}
}

// unrest returns a node that has yet to come to rest, and why.
func (r *run) unrest() (*Node, error) {
	if n, err := r.difference(); err != nil {
		return n, err
	}
	if !r.Balanced() {
		return r.Nodes()[0], errors.New("partitions are still moving")
	}
	for _, n := range r.Nodes() {
		if err := n.keeper.Refusal(); err != nil {
			return n, fmt.Errorf("writes are refused: %w", err)
		}
		if n.bucket != nil && n.archiver.Status().Behind {
			return n, fmt.Errorf("the archive is behind: %+v", n.archiver.Status())
		}
		for p := range n.store.Holdings().Held().All() {
			if gaps := n.store.GapsIn(placement.SetOf(p)); gaps.Len() > 0 {
				return n, fmt.Errorf("`seen` of partition %d has not reached %v", p, gaps)
			}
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
func (r *run) compareKeys(n *Node, db int) {
	var keys int64
	for _, key := range r.keysOf(n) {
		got, other := r.read(n, db, key), r.Servers(key)[0]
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
