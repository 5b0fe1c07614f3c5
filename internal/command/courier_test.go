package command

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/proto"
	"github.com/godwitdb/godwit/resp"
)

// afar is a node that serves nothing, and three owners whose lanes move only when
// told. The owners share one store, so that the order of their work shows.
type afar struct {
	*fixture
	owners *fixture
	link   *testLink
	placed *placement.Snapshot
	away   map[string]bool
	lanes  []*slowLane
	// refuses decides whether an owner turns a request down.
	refuses func(node string) bool
	changes uint64
	output  resp.Writer
	outcome Outcome
}

func newAfar(t testing.TB) *afar {
	a := &afar{fixture: newFixture(t, nil), owners: newFixture(t, nil), link: &testLink{}, away: map[string]bool{}}
	a.refuses = func(string) bool { return false }
	a.deal(0)
	cfg := a.x.cfg
	cfg.Peers, cfg.Placement = a, a
	a.x = New(cfg)
	a.s = a.x.NewLinkedSession("client:1", "server:2", a.link)
	return a
}

// deal gives each partition two of the owners.
func (a *afar) deal(shift int) {
	a.placed = &placement.Snapshot{Factor: 2, Self: 3, Ready: true, Holdings: make([]placement.Holding, 16)}
	for _, name := range []string{"a", "b", "c", "here"} {
		a.placed.Members = append(a.placed.Members, placement.Member{Name: name})
	}
	for p := range 16 {
		a.placed.Owners = append(a.placed.Owners, []int{(p + shift) % 3, (p + shift + 1) % 3})
	}
	a.placed.Servers = a.placed.Owners
}

func (a *afar) Placement() *placement.Snapshot { return a.placed }
func (a *afar) Copies(int, uint64) int         { return 0 }
func (a *afar) Advanced() <-chan struct{}      { return nil }
func (a *afar) InReach(node string) bool       { return !a.away[node] }
func (a *afar) Changes() uint64                { return a.changes }

func (a *afar) Open(node string, _ func()) Lane {
	l := &slowLane{a: a, node: node, guest: a.owners.x.NewGuest(&testLink{})}
	a.lanes = append(a.lanes, l)
	return l
}

type slowLane struct {
	a                  *afar
	node               string
	guest              *Guest
	requests           []*proto.ForwardRequest
	returning, replies []*proto.ForwardReply
	open               int
	ended              bool
}

func (l *slowLane) Send(request *proto.ForwardRequest) {
	if !l.ended {
		l.requests = append(l.requests, request)
		l.open += countTrue(request.Kind < proto.ForwardRequest_UNWATCH)
	}
}

func (l *slowLane) Receive() (reply *proto.ForwardReply) {
	switch {
	case len(l.replies) > 0:
		reply, l.replies = l.replies[0], l.replies[1:]
		l.open -= countTrue(reply.Status < proto.ForwardReply_BLOCKED)
	case l.ended && l.open > 0:
		reply, l.open = &proto.ForwardReply{Status: proto.ForwardReply_LOST}, l.open-1
	case l.ended:
		reply = &proto.ForwardReply{Status: proto.ForwardReply_SKIPPED}
	}
	return reply
}

func (l *slowLane) Ended() bool { return l.ended }

func (l *slowLane) Close() {
	l.ended, l.requests, l.returning = true, nil, nil
	l.guest.Close()
}

// move carries the replies that are on their way, and then up to n requests.
func (l *slowLane) move(n int) {
	if l.ended {
		return
	}
	l.replies = append(l.replies, l.returning...)
	for ; n > 0 && len(l.requests) > 0; n, l.requests = n-1, l.requests[1:] {
		request := l.requests[0]
		if l.a.refuses(l.node) {
			request.After = append(request.After, &proto.ForwardMark{Origin: 99, Time: 1})
		}
		if err := l.guest.Take(request); err != nil {
			l.a.t.Fatal(err)
		}
	}
	l.returning = l.guest.Replies()
}

func (a *afar) say(line string) { a.outcome = a.s.Pipeline(a.split(line), &a.output) }

func (a *afar) collect() {
	a.now = a.now.Add(time.Millisecond)
	a.outcome = a.s.Collect(&a.output)
}

// trips lets everything make n round trips.
func (a *afar) trips(n int) {
	for range n {
		for _, l := range a.lanes {
			l.move(maxPledges)
			l.move(0)
		}
		a.collect()
	}
}

func (a *afar) heard() (replies []resp.Value) {
	defer a.output.Reset()
	for r := resp.NewReplyReader(bytes.NewReader(a.output.Bytes())); ; {
		reply, err := r.ReadReply()
		if err != nil {
			return replies
		}
		replies = append(replies, reply)
	}
}

func (a *afar) hear(want string) {
	a.t.Helper()
	got := strings.TrimSuffix(fmt.Sprint(a.heard())[1:], "]")
	if prefix, open := strings.CutSuffix(want, "…"); got != want && (!open || !strings.HasPrefix(got, prefix)) {
		a.t.Errorf("\n got %s\nwant %s", got, want)
	}
}

// play runs lines of "command => reply", each to its end.
func (a *afar) play(script string) {
	a.t.Helper()
	for line := range strings.Lines(strings.TrimSpace(script)) {
		command, want, _ := strings.Cut(strings.TrimSpace(line), " =>")
		a.say(command)
		a.trips(3)
		a.hear(strings.TrimSpace(want))
	}
}

func (a *afar) cut() {
	for _, l := range a.lanes {
		l.Close()
	}
}

func TestAPipelineTakesOneRoundTrip(t *testing.T) {
	a := newAfar(t)
	var want []string
	for i := range 300 {
		a.say(fmt.Sprintf("INCRBY k%d %d", i, i))
		a.say("ECHO " + strconv.Itoa(i))
		want = append(want, fmt.Sprintf(`%d "%d"`, i, i))
	}
	a.trips(1)
	a.hear(strings.Join(want, " "))
	for n := 1; n <= maxPledges; n++ {
		if a.say("GET k1"); (a.outcome == Waiting) != (n == maxPledges) {
			t.Fatalf("outcome %d with %d commands under way", a.outcome, n)
		}
	}
}

func TestForwardedCommands(t *testing.T) {
	newAfar(t).play(`
		MSET a 1 b 2 c 3 d 4 a 5 => OK
		MGET d nope a b => ["4" nil "5" "2"]
		EXISTS a a b nope => 3
		DBSIZE => 4
		KEYS [a] => ["a"]
		DEL c d nope => 2
		RENAME a b => (error) CROSSSLOT…
		MSET a 1 b => (error) ERR wrong number of arguments for 'mset' command
		MSETNX x 1 y 2 => (error) CROSSSLOT…
		SWAPDB 0 1 => (error) ERR SWAPDB is not allowed…
		SORT l BY w* => (error) ERR BY option…
		SORT l BY nosort GET # => []
		SCAN x => (error) ERR invalid cursor
		SELECT 3 => OK
		RANDOMKEY => nil
		HSET h f v => 1
		RANDOMKEY => "h"
		HELLO 3 => {…
		HGETALL h => {"f": "v"}
		CLIENT REPLY SKIP =>
		HSET h f w =>
		MULTI => OK
		HGET h f => QUEUED
		SELECT 0 => QUEUED
		EXEC => ["w" OK]
		GET a => "5"
		MULTI => OK
		INCR a => QUEUED
		INCR b => QUEUED
		EXEC => (error) CROSSSLOT…
		MULTI => OK
		INCR a => QUEUED
		CLIENT SETNAME x => QUEUED
		EXEC => (error) EXECABORT Transaction discarded because 'client|setname' is about one node…
		MULTI => OK
		DBSIZE => (error) CROSSSLOT…
		EXEC => (error) EXECABORT…
		GET a => "5"
		FLUSHALL x => (error) ERR syntax error
		FLUSHALL => OK
		DBSIZE => 0`)
}

func TestForwardedWatch(t *testing.T) {
	a := newAfar(t)
	attempt := func(want string, meanwhile func()) {
		t.Helper()
		a.play("WATCH k => OK")
		meanwhile()
		a.play("MULTI => OK\nINCR k => QUEUED\nEXEC => " + want)
	}
	attempt("[1]", func() { a.play("WATCH other => (error) CROSSSLOT…") })
	attempt("nil", func() { a.owners.do("INCR k") })
	attempt("[4]", func() { a.owners.do("INCR k"); a.play("UNWATCH => OK") })
	attempt("nil", a.cut)
	attempt("nil", func() { a.deal(1); a.play("WATCH {k}2 => OK") })
	attempt("[5]", func() {})
}

func TestWhenOwnersFail(t *testing.T) {
	a := newAfar(t)
	a.say("INCR n")
	a.say("GET n")
	a.lanes[0].move(1)
	a.cut()
	a.trips(2)
	a.hear(`(error) UNCERTAIN The link to node '` + a.lanes[0].node + `' broke; the command may or may not have run "1"`)

	a.refuses = func(string) bool { return true }
	a.say("INCR n")
	a.trips(100)
	a.hear("")
	a.now = a.now.Add(longPatience)
	a.trips(20)
	a.hear("(error) CLUSTERDOWN…")

	a.refuses = func(node string) bool { return node != "c" }
	a.say("MSET a 1 b 1 c 1 d 1 e 1 f 1")
	a.trips(5)
	a.now = a.now.Add(longPatience)
	a.trips(20)
	a.hear("(error) UNCERTAIN The command may have run on only some of its keys…")

	a.away, a.changes = map[string]bool{"a": true, "b": true, "c": true}, 1
	for _, line := range []string{"INCR n", "MGET a b", "DBSIZE"} {
		a.say(line)
		a.hear("(error) CLUSTERDOWN…")
	}
	a.owners.play(`GET n => "1"`)
}

func TestAConnectionWaitsForItsOwnWrite(t *testing.T) {
	a := newAfar(t)
	a.play("SET k 1 => OK")
	// The write was made by a run that is still in reach, and that the owners have not heard from.
	for _, m := range a.s.writes.latest {
		m.stamp.Origin = 99
	}
	a.placed.Members[0].Origin = 99
	a.say("GET k")
	a.trips(10)
	a.now = a.now.Add(lostWritePatience)
	a.trips(30)
	a.hear("")
	a.deal(0)
	a.trips(30)
	a.hear(`"1"`)
}

func TestForwardedBlocking(t *testing.T) {
	a := newAfar(t)
	block := func(line string) {
		t.Helper()
		if a.play(line + " =>"); a.outcome != Blocked {
			t.Fatalf("%s: outcome %d", line, a.outcome)
		}
	}
	answer := func(want string) {
		t.Helper()
		a.trips(4)
		a.hear(want)
	}
	block("BLPOP q 1.5")
	if a.s.Timeout() != 1500*time.Millisecond {
		t.Errorf("the timeout is %v", a.s.Timeout())
	}
	a.s.TimeOut()
	answer("nil")

	// It outlives its owner, and keeps its place ahead of a later client.
	block("BLPOP q 0")
	a.cut()
	answer("")
	later := &testLink{}
	later.session = a.owners.x.NewLinkedSession("", "", later)
	var theirs resp.Writer
	later.session.Execute(a.split("BLPOP q 0"), &theirs)
	a.owners.do("RPUSH q 1 2")
	answer(`["q" "1"]`)
	if later.session.Collect(&theirs); !bytes.HasSuffix(theirs.Bytes(), []byte("\n2\r\n")) {
		t.Errorf("the later client got %q", theirs.Bytes())
	}

	// What comes while it is between owners is not missed.
	block("XREAD BLOCK 0 STREAMS s $")
	a.cut()
	a.owners.do("XADD s 1-1 f v")
	answer(`[["s" [["1-1" ["f" "v"]]]]]`)

	// The owner has not heard of the hang-up when the element comes.
	block("BLPOP q 0")
	a.link.gone = true
	a.owners.do("RPUSH q 3")
	answer("nil")
	a.owners.play("LLEN q => 1")
}

// Whatever owners refuse and whichever links break, each key's commands run in order,
// and every reply tells the truth.
func TestForwardingUnderFaults(t *testing.T) {
	for seed := range uint64(60) {
		a, rng, breaks := newAfar(t), rand.New(rand.NewPCG(seed, 0)), seed%2 == 0
		a.refuses = func(string) bool { return rng.IntN(30) == 0 }
		var keys []string
		for len(keys) < 200 || a.s.Expecting() {
			switch n := rng.IntN(200); {
			case n == 0:
				a.deal(rng.IntN(3))
			case n == 1 && breaks && len(a.lanes) > 0:
				a.lanes[rng.IntN(len(a.lanes))].Close()
			case n < 80 && len(a.lanes) > 0:
				a.lanes[rng.IntN(len(a.lanes))].move(rng.IntN(8))
			case n < 160 && a.outcome == Continue && len(keys) < 200:
				keys = append(keys, "k"+strconv.Itoa(rng.IntN(5)))
				a.say(fmt.Sprintf("RPUSH %s %03d", keys[len(keys)-1], len(keys)-1))
			default:
				a.collect()
			}
		}
		replies := a.heard()
		if len(replies) != len(keys) {
			t.Fatalf("seed %d: %d replies to %d commands", seed, len(replies), len(keys))
		}
		lists := map[string][]string{}
		for _, key := range a.owners.do("KEYS *").Elems {
			for _, element := range a.owners.do("LRANGE " + key.Text + " 0 -1").Elems {
				lists[key.Text] = append(lists[key.Text], element.Text)
			}
		}
		for i, reply := range replies {
			list := lists[keys[i]]
			at := slices.Index(list, fmt.Sprintf("%03d", i))
			truthful := reply.Kind == resp.Int && reply.Int == int64(at+1) || breaks && strings.HasPrefix(reply.Text, "UNCERTAIN")
			if !truthful || !slices.IsSorted(list) || len(slices.Compact(slices.Clone(list))) != len(list) {
				t.Fatalf("seed %d: command %d got %s, and %s is %v", seed, i, reply, keys[i], list)
			}
		}
	}
}

func TestClusterScan(t *testing.T) {
	const keys = 500
	a := newAfar(t)
	for i := range keys {
		a.owners.do("SET k" + strconv.Itoa(i) + " v")
	}
	// A cursor with another run's tag starts its partition again.
	for _, foreign := range []bool{false, true} {
		for _, count := range []int{1, 7, 100, 10000} {
			found, total := map[string]bool{}, 0
			for cursor, calls := uint64(0), 0; cursor != 0 || calls == 0; calls++ {
				if a.deal(calls); foreign && calls == 1 {
					cursor ^= 1 << cursorTagShift
				}
				a.say(fmt.Sprintf("SCAN %d COUNT %d", cursor, count))
				a.trips(1)
				page := a.heard()[0]
				cursor, _ = strconv.ParseUint(page.Elems[0].Text, 10, 52)
				for _, key := range page.Elems[1].Elems {
					found[key.Text] = true
					total++
				}
			}
			if len(found) != keys || !foreign && total != keys || foreign && count == 7 && total == keys {
				t.Errorf("COUNT %d, foreign %v: %d keys, %d of them distinct", count, foreign, total, len(found))
			}
		}
	}
}

func TestAReplicaServesAnotherNodesBlockedClient(t *testing.T) {
	a := newAfar(t)
	a.say("BLPOP q 0")
	a.trips(2)
	x := a.owners.x
	x.cfg.Settings.SetMaster("127.0.0.1:1") // Nothing runs the follower, so it is never dialled.
	x.replication.init(x)
	a.owners.play("RPUSH q x => (error) READONLY…")
	a.owners.s.tx.SetObedient(true)
	a.owners.play("RPUSH q x => 1")
	a.trips(5)
	a.hear(`["q" "x"]`)
}
