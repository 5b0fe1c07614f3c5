package strongsim

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/store"
)

func TestAMinorityFailsInTimeAndSaysHow(t *testing.T) {
	for _, role := range []int{0, 1, 3} {
		w := running(t, 4, 3)
		roles := w.roles()
		alone, other := roles[role], roles[2]
		alone.play("SET s:k old => OK")
		blocked := alone.connect()
		blocked.say("BLPOP s:jobs 0")
		w.pass(time.Second)
		w.isolate(alone)
		alone.play("SET s:doubtful 1 => (error) UNCERTAIN…\nGET s:k => " + tryAgain)
		if !w.until(400*time.Millisecond, func() bool { return len(blocked.replies) > 0 }) {
			t.Error("a blocked client is still waiting")
		}
		blocked.hear(tryAgain)
		other.play("SET s:k new => OK")
		for _, line := range []string{"GET s:k", "SET s:never 1", "FLUSHALL", "WATCH s:k"} {
			alone.play("SET plain 1 => OK\n" + line + " => " + tryAgain)
		}
		began := w.now
		if alone.play("GET plain => \"1\"\nDBSIZE => 2"); w.now != began {
			t.Error("the other keys waited for the strong ones")
		}
		w.heal()
		w.awaitWhole()
		alone.play("MGET s:k s:never => [\"new\" nil]")
	}
}

func TestExecFailsAfterAFailedWatch(t *testing.T) {
	w := running(t, 3, 3)
	c := w.nodes[0].connect()
	w.isolate(w.nodes[0])
	c.play("WATCH s:k => " + tryAgain)
	w.heal()
	w.awaitWhole()
	c.play("MULTI => OK\nSET s:k 1 => QUEUED\nEXEC => nil")
}

func TestARetriedProposalAppliesOnce(t *testing.T) {
	w := running(t, 3, 3)
	leader, follower, third := w.roles()[0], w.roles()[1], w.roles()[2]
	// The proposal is committed, and its sender hears nothing of that until there is a new leader.
	w.cut[[2]*node{leader, follower}] = true
	c := follower.connect()
	c.say("INCR s:n")
	w.pass(100 * time.Millisecond)
	third.play(`GET s:n => "1"`)
	leader.kill()
	c.hear("1")
	third.play("INCR s:n => 2")
}

func TestAcknowledgedWritesSurviveAPowerCutEverywhere(t *testing.T) {
	w := newWorld(t, 1, 3, 3)
	w.compact = 4 << 10
	w.startAll()
	for i := 1; i <= 300; i++ {
		if w.nodes[i%3].play(fmt.Sprintf("INCR s:n => %d", i)); i%37 == 0 {
			for _, n := range w.nodes {
				n.restart()
			}
		}
	}
	if log, _ := disk.ReadFile(w.nodes[0].disk, "log"); len(log) > 8<<10 {
		t.Errorf("the log has grown to %d bytes", len(log))
	}
}

func TestAWipedVoterDoesNotVoteAsItsOldSelf(t *testing.T) {
	w := running(t, 3, 3)
	holder, wiped, stale := w.roles()[0], w.roles()[1], w.roles()[2]
	w.isolate(stale)
	holder.play("SET s:lock held => OK")
	holder.kill()
	wiped.wipe()
	wiped.start()
	w.heal()
	w.pass(10 * time.Second)
	stale.play("SET s:lock stolen NX => " + tryAgain)
	wiped.play("GET s:lock => " + tryAgain)
	holder.start()
	w.awaitWhole()
	holder.wipe()
	wiped.play(`GET s:lock => "held"`)
}

func TestAnOldCopyOfTheLogIsNoticed(t *testing.T) {
	w := running(t, 3, 3)
	leader, follower := w.roles()[0], w.roles()[1]
	old := follower.disk.Copy()
	leader.play("SET s:k v => OK")
	w.pass(time.Second)
	follower.die(old)
	follower.start()
	w.awaitWhole()
	if follower.play(`GET s:k => "v"`); w.log.Count("starts again as a new member") != 1 {
		t.Error("the node kept its vote")
	}
}

func TestNoSecondGroupIsFounded(t *testing.T) {
	w := newWorld(t, 1, 4, 3)
	w.nodes[0].start()
	w.nodes[1].start()
	w.nodes[3].start()
	w.nodes[0].play("SET s:k v => (error) TRYAGAIN The command had no effect: this node has no strong keys yet, and c, which may have, is out of reach")
	w.startAll()
	w.nodes[0].play("SET s:k v => OK")
	w.awaitWhole()

	// With every voter wiped, the learner's copy is all there is.
	for _, n := range w.nodes[:3] {
		n.wipe()
		n.start()
	}
	w.pass(10 * time.Second)
	w.nodes[0].play("GET s:k => " + tryAgain + "\nGODWIT VOTERS RECOVER => (error) ERR this node has no copy…")
	w.nodes[3].play("GODWIT VOTERS RECOVER => OK")
	w.awaitWhole()
	w.nodes[0].play(`GET s:k => "v"`)
	if voters := strings.Split(w.nodes[0].info("strong_voters"), ","); !slices.Equal(voters, w.voters) {
		t.Errorf("the voters are %v", voters)
	}
}

func TestVotersMustAgreeAtTheFirstStart(t *testing.T) {
	w := newWorld(t, 1, 2, 1)
	w.nodes[0].start()
	w.voters = []string{"b"}
	w.nodes[1].start()
	w.nodes[0].play(`GET s:k => (error) TRYAGAIN The command had no effect: voters is "a" here and "b" on b; make them equal`)
}

func TestGroupsFoundedApartServeNothing(t *testing.T) {
	w := newWorld(t, 1, 2, 1)
	for _, n := range w.nodes {
		lone := newWorld(t, uint64(n.name[0]), 1, 1)
		lone.nodes[0].name, lone.voters = n.name, []string{n.name}
		lone.startAll()
		lone.nodes[0].play("SET s:lock " + n.name + " NX => OK")
		n.disk = lone.nodes[0].disk.Copy()
	}
	w.startAll()
	w.pass(time.Second)
	for _, n := range w.nodes {
		n.play("GET s:lock => (error) TRYAGAIN The command had no effect: the strong keys of this node and of…")
	}
	w.nodes[1].wipe()
	w.nodes[1].start()
	w.awaitWhole()
	w.nodes[1].play(`GET s:lock => "a"`)
}

func TestTheWayBackFromALostMajority(t *testing.T) {
	w := running(t, 5, 5)
	roles := w.roles()
	ahead, behind, returning := roles[1], roles[2], roles[3]
	ahead.play("GODWIT VOTERS RECOVER => (error) ERR the strong keys have a leader…")
	w.isolate(behind)
	roles[0].play("SET s:k acknowledged => OK")
	roles[0].wipe()
	roles[4].wipe()
	returning.kill()
	w.heal()
	w.pass(5 * time.Second)
	behind.play("GET s:k => " + tryAgain)
	behind.play("GODWIT VOTERS RECOVER => (error) ERR " + ahead.name + " has more of the log; recover there")
	ahead.play("GODWIT VOTERS RECOVER => OK")
	behind.play("GET s:k => \"acknowledged\"\nSET s:k later => OK")
	w.startAll()
	w.awaitWhole()
	ahead.wipe()
	returning.play(`GET s:k => "later"`)
}

func TestEveryVoterCanBeReplacedUnderLoad(t *testing.T) {
	w := running(t, 6, 3)
	admin, busy := w.nodes[5].connect(), w.nodes[4].connect()
	count := 0
	busy.heard = func() {
		count++
		busy.check("INCR", busy.replies[0].String(), fmt.Sprint(count))
		busy.replies = nil
		busy.say("INCR s:n")
	}
	busy.say("INCR s:n")
	admin.play(`GODWIT VOTERS ADD nobody => (error) ERR no node is named "nobody"…`)
	for i, old := range w.nodes[:3] {
		admin.play("GODWIT VOTERS ADD " + w.nodes[i+3].name + " => OK")
		admin.play("GODWIT VOTERS REMOVE " + old.name + " => OK")
		old.wipe()
	}
	if voters := w.nodes[5].info("strong_voters"); voters != "d,e,f" || count < 10 {
		t.Errorf("the voters are %s after %d increments", voters, count)
	}
	admin.play("GODWIT VOTERS REMOVE d => OK")
	admin.play("GODWIT VOTERS REMOVE e => OK")
	admin.play("GODWIT VOTERS REMOVE f => (error) ERR that would leave no voter…")
	admin.play(`GODWIT VOTERS => [["name" "a" "role" "learner" "wanted" 0]…`)

	// The first voters still have their old setting, and found nothing.
	w.isolate(w.nodes[:3]...)
	w.startAll()
	w.nodes[0].play("GET s:n => " + tryAgain)
}

func TestAFailingDiskCostsOnlyItsNode(t *testing.T) {
	w := running(t, 3, 3)
	leader, other := w.roles()[0], w.roles()[1]
	leader.disk.Before = func(disk.Op, string) error { return disk.ErrIO }
	other.play("INCR s:n => 1")
	leader.play("GET s:n => (error) TRYAGAIN The command had no effect: this node cannot keep its log of strong keys: …")
	leader.disk.Before = nil
	leader.play("INCR s:n => 2")
}

func TestClientsAreAnsweredWhileTheDiskHangs(t *testing.T) {
	w := running(t, 1, 1)
	n := w.nodes[0]
	writer, reader := n.connect(), n.connect()
	n.disk.Before = func(disk.Op, string) error {
		// The driver is in this call; only sessions and the watchdog run.
		n.disk.Before, n.flushDue = nil, true
		reader.say("GET s:k")
		reader.pump()
		w.now += 2800 * time.Millisecond
		n.keys.Overdue()
		writer.pump()
		reader.pump()
		if len(writer.replies) == 0 || len(reader.replies) == 0 {
			t.Error("a client is still waiting")
		}
		return nil
	}
	writer.play("SET s:k v => (error) UNCERTAIN…")
	reader.hear(tryAgain)
}

func TestAPrefixHidesNoKey(t *testing.T) {
	w := running(t, 1, 1)
	n := w.nodes[0]
	n.play("SET s:k v => OK\nSELECT 4 => OK\nSET t:k v => OK")
	w.pass(time.Second)
	data := n.store
	refused := func(data *store.Store, want string, prefixes ...string) {
		t.Helper()
		n.kill()
		w.prefixes = prefixes
		if err := n.open(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("with %v: %v, want %s", prefixes, err, want)
		}
	}
	refused(data, `would hide the existing key "t:k" of database 4`, "s:", "t:")
	refused(nil, `does not cover the strong key "s:k"`, "u:")
	w.prefixes = []string{"s", "u:"}
	n.start()
	n.play(`GET s:k => "v"`)
}

func TestARenamedNodeKeepsItsKeys(t *testing.T) {
	w := running(t, 1, 1)
	n := w.nodes[0]
	n.play("SET s:k v => OK")
	n.name, w.voters = "other", []string{"other"}
	n.restart()
	n.play(`GET s:k => "v"`)
}

// TestCost gives the figures of docs/consistency.md.
func TestCost(t *testing.T) {
	const roundTrip = 80 * time.Millisecond
	var failovers []time.Duration
	for seed := range uint64(50) {
		w := newWorld(t, seed, 3, 3)
		w.delay = roundTrip / 2
		w.startAll()
		w.awaitWhole()
		roles := w.roles()
		timed := func(n *node, line string) time.Duration {
			began := w.now
			if reply := n.connect().do(line); strings.HasPrefix(reply, "(error)") {
				t.Logf("seed %d, %s: %s", seed, line, reply)
			}
			return w.now - began
		}
		for _, line := range []string{"SET s:k v", "GET s:k"} {
			if atLeader, elsewhere := timed(roles[0], line), timed(roles[1], line); atLeader != roundTrip || elsewhere != 2*roundTrip {
				t.Errorf("%s takes %v on the leader and %v elsewhere", line, atLeader, elsewhere)
			}
		}
		w.pass(w.upTo(time.Second))
		roles[0].kill()
		failovers = append(failovers, timed(roles[1], "SET s:k w"))
	}
	slices.Sort(failovers)
	t.Logf("a write sent as the leader dies takes %v at least, %v in the median and %v at most", failovers[0], failovers[25], failovers[49])
	if failovers[25] > 2*time.Second {
		t.Error("that is too slow")
	}
}
