package strongsim

import (
	"flag"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/linear"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed to run")
	seeds     = flag.Uint64("seeds", 18, "how many seeds to run")
)

const (
	stormLength = 20 * time.Second
	roundLength = time.Second
)

// storm is one random run: clients and faults for a while, and then calm.
type storm struct {
	*world
	history linear.History
	over    bool
}

func runStorm(t testing.TB, seed uint64) *storm {
	shape := [][2]int{{1, 1}, {3, 3}, {3, 3}, {4, 3}, {5, 3}, {5, 5}}[seed%6]
	s := &storm{world: newWorld(t, seed, shape[0], shape[1]), history: linear.History{Prefix: "s:"}}
	s.compact = 1 << (11 + s.rng.IntN(6))
	s.delay, s.jitter, s.loss = s.upTo(30*time.Millisecond), s.upTo(30*time.Millisecond), []float64{0, 0.01, 0.05}[s.rng.IntN(3)]
	s.startAll()
	for range 6 {
		s.work(s.history.NewWorker(seed), nil)
	}
	s.makeNoise(nil)
	for end := s.now + stormLength; s.now < end; s.pass(s.upTo(2 * time.Second)) {
		s.strike()
	}

	s.heal()
	s.loss = 0
	for _, n := range s.nodes {
		n.disk.Before, n.disk.Capacity = nil, 0
	}
	s.startAll()
	s.pass(5 * time.Second)
	s.over = true
	s.pass(3 * time.Second)
	s.awaitWhole()
	if err := s.history.Check(); err != nil {
		t.Error(err)
	}
	s.checkReplicas()
	if n := s.log.Count("raft stopped") + s.log.Count("panicked") + s.log.Count("starts again as a new member"); n > 0 {
		t.Errorf("%d alarms in the log", n)
	}
	return s
}

func (s *storm) anyNode() *node { return s.nodes[s.rng.IntN(len(s.nodes))] }

// work runs a worker's next operation, on a new connection if it has none.
func (s *storm) work(worker *linear.Worker, c *client) {
	s.after(s.upTo(60*time.Millisecond), func() {
		if n := s.anyNode(); (c == nil || c.closed) && n.process != nil {
			c = n.connect()
			worker.Reconnected()
		}
		if s.over {
			return
		}
		if c == nil || c.closed {
			s.work(worker, nil)
			return
		}
		commands, began := worker.Next(s.now, int(s.now/roundLength)), s.now
		c.heard = func() {
			switch {
			case len(c.replies) == len(commands):
				if err := worker.Done(s.now, c.replies); err != nil {
					s.t.Error(err)
				}
			case c.closed:
				worker.Lost()
			default:
				return
			}
			if c.replies, c.heard = nil, nil; s.now-began > time.Second {
				c.hangUp()
			}
			s.work(worker, c)
		}
		for _, words := range commands {
			c.send(words...)
		}
	})
}

// noise is what replicas could come to differ on. Each # becomes a number.
var noise = []string{
	"SADD s:set # # # x#", "SPOP s:set", "SPOP s:set 2", "SRANDMEMBER s:set", "SUNIONSTORE s:union s:set s:union", "DEL s:union",
	"HSET s:hash f# #", "HDEL s:hash f#", "HINCRBYFLOAT s:hash n 0.#", "PEXPIRE s:hash #0", "PERSIST s:hash", "HGETALL s:hash",
	"SET s:brief:# v PX ##", "INCR s:brief:#", "GET s:brief:#", "KEYS s:brief:*", "RENAME s:brief:# s:brief:#",
	"XADD s:stream MAXLEN 9 * f #", "XGROUP CREATE s:stream g 0 MKSTREAM", "XREADGROUP GROUP g c# COUNT 1 STREAMS s:stream >",
	"XAUTOCLAIM s:stream g c# 100 0", "PFADD s:hll #", "PFCOUNT s:hll", "ZADD s:zset # m#", "ZINCRBY s:zset 0.# m#", "ZPOPMIN s:zset",
	"EVAL return(redis.call('HSET',KEYS[1],math.random(9),redis.call('SRANDMEMBER',KEYS[2],2)[1]or(tostring({})))) 2 s:hash s:set",
	"LPUSH s:list #", "LINSERT s:list BEFORE # #", "LTRIM s:list 0 20", "SORT s:set ALPHA STORE s:sorted", "COPY s:hash s:copy REPLACE",
}

func (s *storm) makeNoise(c *client) {
	if n := s.anyNode(); (c == nil || c.closed || len(c.unsent) > 0) && n.process != nil {
		c = n.connect()
	}
	for range 3 {
		parts := strings.Split(noise[s.rng.IntN(len(noise))], "#")
		for i := range len(parts) - 1 {
			parts[i] += strconv.Itoa(1 + s.rng.IntN(30))
		}
		if c != nil {
			c.send(strings.Fields(strings.Join(parts, ""))...)
		}
	}
	if !s.over {
		s.after(s.upTo(200*time.Millisecond), func() { s.makeNoise(c) })
	}
}

func (s *storm) strike() {
	n := s.anyNode()
	switch fault := s.rng.IntN(16); {
	case fault < 2:
		s.isolate(n, s.anyNode())
	case fault == 2:
		s.cut[[2]*node{n, s.anyNode()}] = true
	case fault < 6:
		s.heal()
		s.startAll()
	case n.process == nil:
		n.start()
	case fault == 6:
		n.kill()
	case fault == 7:
		n.restart()
	case fault == 8:
		n.pausedUntil = s.now + s.upTo(4*time.Second)
	case fault == 9:
		n.skew = s.upTo(20*time.Second) - 10*time.Second
	case fault == 10:
		s.sabotage(n, func() error { n.cutPower(); return nil })
	case fault == 11:
		s.sabotage(n, func() error { return disk.ErrIO })
	case fault == 12:
		d := n.disk
		d.Capacity = 1
		s.after(s.upTo(3*time.Second), func() { d.Capacity, n.disk.Capacity = 0, 0 })
	case !s.settled():
		// The loss of a disk could take the majority, which only an operator can mend.
	case fault == 13:
		n.wipe()
	case len(s.nodes) > 3:
		s.changeVoters(n)
	}
}

// settled is whole, but for entries under way.
func (s *storm) settled() bool {
	return !slices.ContainsFunc(s.nodes, func(n *node) bool {
		if n.process == nil {
			return true
		}
		status, voters := n.engine.Status(), 0
		for _, m := range status.Members {
			if m.Votes != m.Wanted {
				return true
			}
			if m.Votes {
				voters++
			}
		}
		return status.Leader == "" || voters < 3 || n.pausedUntil > s.now
	})
}

// changeVoters may leave two voters, so no disk is wiped while it is under way.
func (s *storm) changeVoters(n *node) {
	verb := []string{"ADD", "REMOVE"}[s.rng.IntN(2)]
	n.connect().send("GODWIT", "VOTERS", verb, s.anyNode().name)
	s.pass(s.upTo(time.Second))
	s.isolate(s.anyNode())
	s.pass(3 * time.Second)
}

// sabotage acts at one of the node's next changes to its disk.
func (s *storm) sabotage(n *node, act func() error) {
	d, left := n.disk, s.rng.IntN(30)
	d.Before = func(disk.Op, string) error {
		if left--; left != -1 || n.disk != d {
			return nil
		}
		return act()
	}
}

// digest is that of the strong keys alone. Nothing replicates the other store, which holds scripts.
func (n *node) digest() string {
	both, _ := strconv.ParseUint(strings.Trim(n.connect().do("GODWIT DIGEST"), `"`), 16, 64)
	tx := n.store.NewTx()
	tx.AddAll()
	tx.Begin(0)
	defer tx.Commit()
	return fmt.Sprint(both ^ tx.Digest())
}

func (s *storm) checkReplicas() {
	s.t.Helper()
	views := func() (all []string) {
		for _, n := range s.nodes {
			c := n.connect()
			view := n.digest()
			for _, line := range []string{"SMEMBERS s:set", "SMEMBERS s:union", "HGETALL s:copy", "GET s:hll", "XINFO STREAM s:stream FULL", "LRANGE s:list 0 -1"} {
				view += "\n" + c.do(line)
			}
			all = append(all, view)
		}
		return slices.Compact(all)
	}
	if all := views(); len(all) > 1 {
		s.t.Errorf("the replicas differ:\n%s", strings.Join(all, "\n\n"))
	}
}

func TestSeeds(t *testing.T) {
	var total linear.Tally
	var snapshots int
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			s := runStorm(t, seed)
			tally := s.history.Tally()
			total = linear.Tally{Answered: total.Answered + tally.Answered, Refused: total.Refused + tally.Refused, Unknown: total.Unknown + tally.Unknown}
			snapshots += s.log.Count("loaded a snapshot")
		})
	}
	t.Logf("%+v; %d snapshots sent", total, snapshots)
	if *seeds >= 10 && (total.Answered < 10*total.Refused || total.Refused == 0 || total.Unknown == 0 || snapshots == 0) {
		t.Error("the runs did not reach every outcome")
	}
}

func TestASeedReplays(t *testing.T) {
	if first, second := runStorm(t, 4).trace.Sum64(), runStorm(t, 4).trace.Sum64(); first != second {
		t.Errorf("two runs sent different messages: %x and %x", first, second)
	}
}
