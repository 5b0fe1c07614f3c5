package explore

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/godwitdb/godwit/antientropy"
	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/gossip"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/fault"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/persist"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/wiring"
)

const maxReplicas = 3

func nameOf(index int) string { return string(rune('a' + index)) }

// message is the bytes of an envelope.
type message string

type action uint8

const (
	writeNext action = iota
	receive
	startPull
	collect
	restart
	// These are for a replica with files.
	beginSave
	stepSave
	trim
	cutPower
)

// event is one input to one replica.
type event struct {
	action action
	// peer and origin say whom startPull asks.
	peer   int
	origin crdt.Origin
	msg    *message
	// kept is how many unsynced entries outlast cutPower.
	kept int
}

// cell names one write's data: an increment by its amount, all else by its stamp.
type cell struct {
	stamp  crdt.Stamp
	amount int64
}

func (c cell) compare(d cell) int {
	return cmp.Or(c.stamp.Compare(d.stamp), cmp.Compare(c.amount, d.amount))
}

// written is a write that has been made.
type written struct {
	write
	stamp crdt.Stamp
	// made is the cell that it added, if any, and removed those that it took away.
	made, removed []cell
}

// record is what the invariants need to know of a replica. States share its
// slices, so those are never changed in place.
type record struct {
	origin crdt.Origin
	seen   crdt.Vector
	// held is the live cells, and gone those that this run has held and lost.
	held, gone []cell
	// writes and batches are those of all of its runs.
	writes                 []written
	batches                [maxReplicas][]message
	digest                 uint64
	pulling, hasTombstones bool
	diskRecord
}

// replica is the real code, and the little of the engine that chooses an origin
// for each peer.
type replica struct {
	record
	files
	store    *store.Store
	router   wiring.Router
	repairer wiring.Repairer
	peers    [maxReplicas]*peer.Peer
}

// run drives one replica of a scenario.
type run struct {
	replica
	scenario *scenario
	index    int
	// repair is the request or reply that the last event sent.
	repair message
	// woken says that a write, or a merge, has made a delta.
	woken bool
}

func newRun(sc *scenario, index int) *run {
	r := &run{scenario: sc, index: index}
	if sc.logs(index) {
		r.dir = &disk.Memory{}
	}
	must(r.boot(crdt.Origin(1 + index)))
	return r
}

func (r *run) reboot() error {
	if fault.Broken(fault.FreshOrigin) {
		return r.boot(r.origin)
	}
	return r.boot(r.origin + maxReplicas)
}

func (r *run) boot(origin crdt.Origin) (err error) {
	r.origin, r.held, r.gone = origin, nil, nil
	// Below zero, every tombstone is over the budget and goes as soon as it may.
	r.store = store.New(store.Config{
		Origin: origin, Replicated: true, Partitions: 1, Seed: 1, TombstoneBudget: -1, Wake: func() { r.woken = true },
	})
	if r.dir != nil {
		err = r.load()
	}
	r.router = gossip.NewRouter(wiring.RouterConfig{Store: r.store, Limit: cmp.Or(r.scenario.backlog, 1<<20)})
	r.repairer = antientropy.NewRepairer(wiring.RepairerConfig{Store: r.store, Directory: &peer.Directory{}, ReplyBytes: 0, Finished: func(peer.Pulled) {}})
	self := &peer.Self{Name: nameOf(r.index), Origin: origin, Network: r}
	var peers []*peer.Peer
	for i := range r.scenario.replicas {
		if i != r.index {
			r.peers[i] = &peer.Peer{Self: self, Name: nameOf(i), Origin: crdt.Origin(1 + i), Reachable: true}
			peers = append(peers, r.peers[i])
		}
	}
	r.router.SetPeers(peers, true)
	return err
}

func (*run) SendDatagram(string, []byte) {}

// SendStream loses every acknowledgement: any batch may come again at any time.
func (r *run) SendStream(to string, msg []byte) bool {
	switch env, _ := peer.Decode(msg); {
	case env.Batch != nil:
		r.batches[to[0]-'a'] = append(slices.Clip(r.batches[to[0]-'a']), message(msg))
	case env.Request != nil || env.Reply != nil:
		r.repair = message(msg)
	}
	return true
}

// apply runs an event, and fails if the replica regains a cell by it.
func (r *run) apply(e event) error { return cmp.Or(r.do(e), r.observe()) }

func (r *run) do(e event) (err error) {
	r.repair = ""
	switch e.action {
	case writeNext:
		r.write(r.scenario.writesOf(r.index)[len(r.writes)])
	case receive:
		err = r.receive(*e.msg)
	case startPull:
		// A pull that is still under way has waited too long, and is given up.
		for _, p := range r.peers {
			if !r.repairer.Idle() {
				r.repairer.Forget(p)
			}
		}
		r.adopt(r.peers[e.peer], e.origin)
		r.repairer.Pull(peer.Now{}, r.peers[e.peer])
	case collect:
		r.store.Maintain(0)
	case restart:
		err = r.reboot()
	case beginSave:
		r.keeper.Ask(persist.ForSave)
		r.keeper.Step()
	case stepSave:
		r.keeper.Step()
	case trim:
		r.trim()
	case cutPower:
		err = r.cutPower(e.kept)
	}
	if r.woken {
		r.woken = false
		r.router.Flush(peer.Now{})
	}
	if r.dir != nil {
		r.keeper.Flush()
	}
	return err
}

// adopt reports whether an origin is the latest run of a peer that is known.
func (r *run) adopt(p *peer.Peer, o crdt.Origin) bool {
	if o > p.Origin {
		p.Origin = o
		r.router.Restarted(p)
		r.repairer.Forget(p)
	}
	return o == p.Origin
}

func (r *run) receive(msg message) error {
	env, err := peer.Decode([]byte(msg))
	if err != nil {
		return err
	}
	p := r.peers[env.From[0]-'a']
	switch {
	case !r.adopt(p, crdt.Origin(env.FromOrigin)):
		return nil
	case env.Batch != nil:
		if r.dir != nil {
			r.merged++
		}
		return r.router.Receive(peer.Now{}, p, env, false)
	case crdt.Origin(env.ToOrigin) != r.origin:
		return nil
	case env.Request != nil:
		return r.repairer.Answer(p, env.Request)
	}
	err = r.repairer.Receive(peer.Now{}, p, env.Reply)
	r.router.Gap(p)
	return err
}

func (r *run) write(w write) {
	tx := r.store.NewTx()
	tx.AddAll()
	tx.Begin(w.wall())
	w.run(tx)
	tx.Commit()
	now := r.liveCells()
	r.writes = append(slices.Clip(r.writes), written{
		write: w, stamp: crdt.Stamp{Time: r.store.Clock(), Origin: r.origin},
		made: without(now, r.held), removed: without(r.held, now),
	})
}

func (r *run) observe() error {
	now := r.liveCells()
	r.gone = slices.Concat(r.gone, without(r.held, now))
	slices.SortFunc(r.gone, cell.compare)
	r.held, r.seen, r.digest, r.pulling = now, r.store.SeenGroups()[0].Seen, r.store.Roots()[0], !r.repairer.Idle()
	r.hasTombstones = r.store.Stats().Tombstones > 0
	if r.dir != nil {
		r.observeFiles()
	}
	for _, c := range now {
		if slices.Contains(r.gone, c) {
			return fmt.Errorf("%w: %s holds %v again", errRevived, nameOf(r.index), c)
		}
	}
	return nil
}

// liveCells splits each tally into its increments, which are distinct powers of two.
func (r *run) liveCells() (live []cell) {
	r.store.Dump(func(_, _ int, _ []byte, cells []store.Cell) {
		for _, c := range cells {
			switch {
			case c.Removed || c.Kind == "ttl":
			case c.Kind == "counter" || c.Kind == "field-counter":
				sum, _ := strconv.ParseInt(string(c.Value), 10, 64)
				for ; sum != 0; sum &= sum - 1 {
					live = append(live, cell{amount: sum & -sum})
				}
			default:
				live = append(live, cell{stamp: c.Stamp})
			}
		}
	})
	slices.SortFunc(live, cell.compare)
	return live
}

func without(cells, others []cell) []cell {
	return slices.DeleteFunc(slices.Clone(cells), func(c cell) bool { return slices.Contains(others, c) })
}
