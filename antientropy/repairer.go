package antientropy

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/merkle"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/wiring"
	"github.com/godwitdb/godwit/proto"
)

const (
	defaultReplyBytes = 1 << 20
	// window is the number of requests that may be unanswered.
	window = 4
	// A request holds queries up to requestWeight; a listing weighs listWeight, and
	// a fetch one more for every keyWeight bytes of its key.
	requestWeight, listWeight, keyWeight = 2048, 32, 128

	minTimeout = 400 * time.Millisecond
	// A request is sent up to maxSends times, each wait twice the last, which
	// leaves time for the largest value. An opening has nothing large to wait for.
	maxSends, maxOpenSends = 8, 2
)

// repairer runs one pull at a time, so that nothing is fetched twice, and answers
// those of peers. It has no clock, socket or goroutine of its own, and is not safe
// for concurrent use.
type repairer struct {
	store      *store.Store
	directory  *peer.Directory
	replyBytes int
	finished   func(peer.Pulled)

	pull   *pull
	lastID uint64
	audits map[*peer.Peer]*audit
	// generations says up to where each peer's tombstones have been fetched, by
	// partition, as of one version of this node's holdings.
	generations map[*peer.Peer][]uint64
	holdings    uint64
}

// request is one that has not been answered yet.
type request struct {
	message *proto.RepairRequest
	sentAt  time.Duration
	sends   int
}

// NewRepairer returns a repairer whose replies take about ReplyBytes; 0 means a
// mebibyte. It calls Finished as a pull completes partitions.
func NewRepairer(cfg wiring.RepairerConfig) wiring.Repairer {
	return &repairer{
		store: cfg.Store, directory: cfg.Directory, replyBytes: cmp.Or(cfg.ReplyBytes, defaultReplyBytes), finished: cfg.Finished,
		audits: map[*peer.Peer]*audit{}, generations: map[*peer.Peer][]uint64{},
	}
}

// Idle reports whether a Pull or an Audit may start.
func (r *repairer) Idle() bool { return r.pull == nil }

// Pull starts to repair some open partitions from a peer, or with none named all.
func (r *repairer) Pull(now peer.Now, p *peer.Peer, partitions ...int) {
	r.open(now, p, partitions, nil)
}

// Forget drops all that is under way with a peer, which has restarted or left.
func (r *repairer) Forget(p *peer.Peer) {
	delete(r.audits, p)
	delete(r.generations, p)
	if r.pull != nil && r.pull.peer == p {
		r.pull = nil
	}
}

// Tick repeats the requests that are overdue, and gives up on a silent peer.
// The partitions that were finished by then stay repaired.
func (r *repairer) Tick(now peer.Now) {
	pl := r.pull
	if pl == nil {
		return
	}
	for _, req := range pl.requests {
		if now.Mono-req.sentAt < (minTimeout+2*pl.peer.RoundTrip)<<(req.sends-1) && pl.peer.Reachable {
			continue
		}
		if req.sends == maxSends || req.message.Open != nil && req.sends == maxOpenSends ||
			!pl.peer.Reachable || !pl.send(now, req) {
			r.pull = nil
			return
		}
	}
}

// Receive takes a peer's reply. An error ends the pull.
func (r *repairer) Receive(now peer.Now, p *peer.Peer, reply *proto.RepairReply) error {
	pl := r.pull
	if pl == nil || pl.peer != p {
		return nil
	}
	i := slices.IndexFunc(pl.requests, func(req *request) bool { return req.message.Id == reply.Id })
	if i < 0 {
		return nil
	}
	if reply.Gone || !r.store.Holdings().OpenSince(r.holdings).Contains(pl.set) {
		r.pull = nil
		return nil
	}
	asked := pl.requests[i].message
	pl.requests = slices.Delete(pl.requests, i, i+1)
	err := pl.take(now.Wall, asked, reply)
	pl.adoptFinished()
	if err != nil {
		r.pull = nil
		return err
	}
	for len(pl.queries) > 0 && len(pl.requests) < window && r.pull != nil {
		r.ask(now, &proto.RepairRequest{Queries: pl.nextQueries(), Holdings: pl.theirHoldings})
	}
	if r.pull != nil && len(pl.requests) == 0 {
		r.finish(now)
	}
	return nil
}

func (r *repairer) open(now peer.Now, p *peer.Peer, some []int, a *audit) {
	partitions, _ := r.partitions(toWire(some))
	_, digest := r.roots(partitions)
	set := placement.SetOf(partitions...)
	r.pull = &pull{repairer: r, peer: p, asked: partitions, set: set, audit: a, mine: r.store.SeenIn(set), work: map[int]*work{}}
	r.ask(now, &proto.RepairRequest{Open: &proto.RepairOpen{
		Partitions: toWire(some), Digest: digest, Seen: r.directory.Summarize(r.pull.mine).Proto(),
		Generation: r.fetchedUpTo(p, partitions),
	}})
}

// fetchedUpTo returns the generation up to which all of some partitions have a peer's tombstones.
func (r *repairer) fetchedUpTo(p *peer.Peer, partitions []int) uint64 {
	h := r.store.Holdings()
	for regained := range h.Held().Without(h.HeldSince(r.holdings)).All() {
		for _, generations := range r.generations {
			generations[regained] = 0
		}
	}
	if r.holdings = h.Version; r.generations[p] == nil {
		r.generations[p] = make([]uint64, r.store.Partitions())
	}
	least := uint64(math.MaxUint64)
	for _, partition := range partitions {
		least = min(least, r.generations[p][partition])
	}
	return least
}

func (r *repairer) ask(now peer.Now, message *proto.RepairRequest) {
	r.lastID++
	message.Id = r.lastID
	req := &request{message: message}
	r.pull.requests = append(r.pull.requests, req)
	if !r.pull.send(now, req) {
		r.pull = nil
	}
}

func (pl *pull) send(now peer.Now, req *request) bool {
	req.sentAt = now.Mono
	req.sends++
	return send(pl.peer, &proto.Envelope{Request: req.message})
}

func (r *repairer) finish(now peer.Now) {
	pl := r.pull
	r.pull = nil
	if pl.audit != nil {
		if diverged := pl.audit.finish(); len(diverged) > 0 {
			r.open(now, pl.peer, diverged, nil)
		}
		return
	}
	pl.peer.Repairs++
}

func send(p *peer.Peer, env *proto.Envelope) bool {
	msg := p.Encode(env)
	size := len(msg)
	taken := p.Stream(msg)
	if taken {
		p.RepairBytes += uint64(size)
	}
	return taken
}

// partitions checks a list from the wire, in which none means all.
func (r *repairer) partitions(wire []uint32) (partitions []int, ok bool) {
	n := r.store.Partitions()
	for _, p := range wire {
		if int(p) >= n || len(wire) > n {
			return nil, false
		}
		partitions = append(partitions, int(p))
	}
	for p := 0; len(wire) == 0 && p < n; p++ {
		partitions = append(partitions, p)
	}
	return partitions, true
}

func toWire(partitions []int) (wire []uint32) {
	for _, p := range partitions {
		wire = append(wire, uint32(p))
	}
	return wire
}

// roots returns the partitions' roots, and their XOR.
func (r *repairer) roots(partitions []int) (roots []uint64, digest uint64) {
	roots = make([]uint64, len(partitions))
	for i, p := range partitions {
		r.store.Tree(p, func(t *merkle.Tree) { roots[i] = t.Root() })
		digest ^= roots[i]
	}
	return roots, digest
}

// hashesBelow returns the hashes under the root (node 0) or a branch (its number + 1).
func (r *repairer) hashesBelow(partition int, node uint32) []uint64 {
	var hashes [merkle.Fanout]uint64
	r.store.Tree(partition, func(t *merkle.Tree) {
		if node == 0 {
			hashes = t.Branches()
		} else {
			hashes = t.Branch(int(node - 1))
		}
	})
	return hashes[:]
}
