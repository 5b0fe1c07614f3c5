package sim

import (
	"fmt"
	"io"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/sim/model"
)

// Profile says how hard a run is on its cluster.
type Profile struct {
	Name string
	// severity admits the faults of that severity and less, one every faultEvery on average.
	severity   severity
	faultEvery time.Duration
	maxNodes   int
	// ring gives the cluster a replication factor, and changes its members often.
	ring bool
}

// Profiles returns calm, moderate, chaos and ring.
func Profiles() []Profile {
	return []Profile{
		{"calm", mild, time.Second, 4, false},
		{"moderate", serious, 700 * time.Millisecond, 4, false},
		{"chaos", severe, 300 * time.Millisecond, 6, false},
		{"ring", severe, 300 * time.Millisecond, 6, true},
	}
}

// Options describes a Run.
type Options struct {
	Seed    uint64
	Profile Profile
	// Trace and TraceMessages are as in Config.
	Trace         io.Writer
	TraceMessages bool
}

const (
	// A run has this many bursts of commands, and on average burstEvery between two.
	bursts     = 60
	burstEvery = 120 * time.Millisecond
)

// run is one seed's cluster, and the director of all that happens to it.
type run struct {
	*Cluster
	profile Profile
	model   model.Model
	// watches is by the index of a node.
	watches []*watch

	// Each run uses only some operations, keys and faults, so that those meet often.
	operations []operation
	keys       []string
	databases  int
	faults     []mishap
	// serial makes values unique.
	serial int
	// balanced says that the partitions have been shared out for the first time.
	balanced, healed bool
}

// violation is the panic that ends a run.
type violation struct{ error }

func (r *run) check(n *Node, err error) {
	if err != nil {
		panic(violation{fmt.Errorf("at %.6f s on %s: %w", r.now.Seconds(), n.Name, err)})
	}
}

// Run directs a cluster at random, heals it, and returns the first thing that
// breaks the rules. Equal options give equal runs.
func Run(opts Options) (err error) {
	defer func() {
		switch p := recover().(type) {
		case nil:
		case violation:
			err = p.error
		default:
			err = fmt.Errorf("panic: %v\n%s", p, debug.Stack())
		}
	}()
	r := newRun(opts)
	for range bursts {
		r.burst()
		pause := r.upTo(2 * burstEvery)
		if len(r.faults) > 0 && r.chance(float64(burstEvery)/float64(r.profile.faultEvery)) {
			r.after(r.upTo(pause)/time.Duration(1+r.rng.IntN(20)), func() { r.strike(pick(r.rng, r.faults)) })
		}
		r.Advance(pause)
	}
	r.heal()
	return nil
}

func newRun(opts Options) *run {
	rng, profile := rand.New(rand.NewPCG(opts.Seed, 1)), opts.Profile
	cfg := Config{
		Seed: opts.Seed, Trace: opts.Trace, TraceMessages: opts.TraceMessages, Disks: true,
		Partitions: 1 + rng.IntN(4), Lanes: 1 + rng.IntN(3), Delay: pick(rng, []time.Duration{1, 10, 60}) * time.Millisecond,
	}
	for i := range 2 + max(rng.IntN(profile.maxNodes-1), rng.IntN(2)) {
		cfg.Nodes = append(cfg.Nodes, nodeName(i))
	}
	if profile.severity >= serious {
		cfg.BacklogBytes, cfg.RepairReplyBytes = pick(rng, []int{0, 0, 200, 1500}), pick(rng, []int{0, 200, 1000})
	}
	if profile.severity >= severe {
		cfg.TombstoneBudget, cfg.RosterDelay = pick(rng, []int{0, 0, 1, 4}), pick(rng, []time.Duration{0, 2 * time.Second})
	}
	cfg.Archives = rng.IntN(2) == 0
	if profile.ring {
		chooseRing(&cfg, rng.IntN)
	}
	r := &run{Cluster: New(cfg), profile: profile, model: model.Model{EarlyDrops: cfg.TombstoneBudget != 0}}
	r.tracef("%s: backlog %d, repair reply %d, tombstone budget %d", profile.Name, cfg.BacklogBytes, cfg.RepairReplyBytes, cfg.TombstoneBudget)
	r.chooseWorkload()
	r.faults = slices.DeleteFunc(r.mishaps(), func(m mishap) bool { return m.severity > profile.severity || r.chance(0.4) })
	r.stepped, r.usedDisk = r.observe, r.observeDisk
	for _, n := range r.nodes {
		r.started(n)
	}
	if profile.ring {
		r.tracef("factor %d in %d regions", cfg.Factor, cfg.Regions)
		r.settleRing()
	}
	return r
}

func nodeName(i int) string { return string(rune('a' + i)) }

// anyNode returns a random member for which ok holds, or nil.
func (r *run) anyNode(ok func(*Node) bool) *Node {
	nodes := slices.DeleteFunc(r.Nodes(), func(n *Node) bool { return !ok(n) })
	if len(nodes) == 0 {
		return nil
	}
	return pick(r.rng, nodes)
}

func awake(n *Node) bool { return n.Running() && !n.paused && !n.stopping }
