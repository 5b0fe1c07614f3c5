//go:build linux

package e2e

import (
	"context"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/godwitdb/godwit/internal/testkit"
)

var (
	chaosDuration = flag.Duration("duration", 6*time.Second, "how long TestChaos applies load and faults")
	chaosSeed     = flag.Uint64("seed", 1, "chooses the commands and faults of TestChaos")
)

const (
	// A soak is cut into acts of at most this length, and at least three. After each, all is healed and checked.
	longestAct = time.Minute
	// longestFault is enough for the failure detector to give a node up.
	longestFault = 15 * time.Second
)

// slack is what the first node may gain after the first third of the acts. Raft's log,
// which is cut only at 8 MiB, and the runs of restarted nodes take some.
var slack = footprint{heap: 3 << 20, resident: 16 << 20, goroutines: 8}

// soak is three nodes. The first is never killed, since a restart would hide a leak.
type soak struct {
	t      *testing.T
	rng    *rand.Rand
	hosts  [3]*host
	dirs   [3]string
	ledger *ledger

	kills, cuts int
}

func (s *soak) start(i int) {
	h := s.hosts[i]
	h.node = h.spawn(s.t, "server", "--bind", "0.0.0.0", "--node-name", "abc"[i:i+1], "--region", "abc"[i:i+1], "--dir", s.dirs[i],
		"--cluster-secret", secret, "--join", s.hosts[0].ip+":16379", "--strong-prefix", strongPrefix, "--voters", "a,b,c",
		"--http-port", "9121", "--http-pprof", "yes",
		// Checkpoints are frequent, and the longer faults overflow the backlog.
		"--save", "5 1", "--repl-backlog-size", "128kb")
	h.node.log.Await(s.t, "ready to accept connections", 1)
}

func (s *soak) kill(i int) {
	if code := s.hosts[i].node.signal(s.t, syscall.SIGKILL); code != -1 {
		s.t.Fatalf("node %c had ended by itself, with exit code %d", 'a'+i, code)
	}
	s.kills++
}

// fault breaks something, and mends it after a while. The seed decides all but the timing.
func (s *soak) fault(kind int, length time.Duration) {
	order, victim := s.rng.Perm(3), 1+s.rng.IntN(2)
	x, y, z := s.hosts[order[0]], s.hosts[order[1]], s.hosts[order[2]]
	switch kind {
	case 0:
		s.kill(victim)
		time.Sleep(length)
		s.start(victim)
		return
	case 1:
		x.cut(y, z)
	case 2: // The victim dies with writes that only its log has, and returns still cut off.
		s.hosts[victim].cut(s.hosts[0], s.hosts[3-victim])
		length /= 2
		time.Sleep(length)
		s.kill(victim)
		s.start(victim)
	case 3:
		x.cut(y)
	case 4:
		x.drop("ip saddr " + y.ip)
	case 5:
		x.cut(y, z)
		y.cut(z)
	case 6:
		s.kill(1)
		s.kill(2)
		time.Sleep(length)
		s.start(1)
		s.start(2)
		return
	}
	s.cuts++
	time.Sleep(length)
	heal(x, y, z)
}

const faultKinds = 7

// act applies load for a time, and faults for most of it.
func (s *soak) act(length time.Duration, next func() (kind int)) {
	ctx, stop := context.WithCancel(s.t.Context())
	var workers sync.WaitGroup
	defer workers.Wait()
	defer stop()
	for _, h := range s.hosts {
		for _, l := range workloads() {
			rng := rand.New(rand.NewPCG(s.rng.Uint64(), 0))
			workers.Go(func() { l.run(ctx, h, rng, s.ledger) })
		}
	}
	for left := length; left > 0; {
		rest, fault := time.Duration(s.rng.Int64N(int64(min(length/4, 3*time.Second)))), time.Duration(s.rng.Int64N(int64(longestFault)))
		fault = max(min(fault, left-rest), 0)
		time.Sleep(rest)
		s.fault(next(), fault)
		left -= rest + fault
	}
}

// footprint is what a node holds at rest.
type footprint struct{ heap, goroutines, resident float64 }

func (f footprint) String() string {
	return fmt.Sprintf("%.1f MiB heap, %.0f MiB resident, %.0f goroutines", f.heap/(1<<20), f.resident/(1<<20), f.goroutines)
}

func (f footprint) plus(g footprint) footprint {
	return footprint{f.heap + g.heap, f.goroutines + g.goroutines, f.resident + g.resident}
}

func (f footprint) max(g footprint) footprint {
	return footprint{max(f.heap, g.heap), max(f.goroutines, g.goroutines), max(f.resident, g.resident)}
}

// footprintWithin is patient, since connections that a cut has left hanging take a while to time out.
func (h *host) footprintWithin(limit footprint) footprint {
	for began := time.Now(); ; time.Sleep(time.Second) {
		if f := h.footprint(); limit.max(f) == limit {
			return f
		} else if time.Since(began) > testkit.Patience {
			h.t.Fatalf("the node at %s has grown to %v; the limit is %v", h.ip, f, limit)
		}
	}
}

func (h *host) footprint() (f footprint) {
	client := http.Client{Timeout: testkit.Patience, Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(_ context.Context, _, address string) (net.Conn, error) { return h.dial(address) },
	}}
	var pages []byte
	// It takes two collections to empty the pools. The profile's own figure is read before any new garbage.
	for _, route := range []string{"debug/pprof/heap?gc=1", "debug/pprof/heap?gc=1&debug=1", "metrics"} {
		var page []byte
		reply, err := client.Get("http://127.0.0.1:9121/" + route)
		if err == nil {
			page, err = io.ReadAll(reply.Body)
			reply.Body.Close()
		}
		if err != nil || reply.StatusCode != http.StatusOK {
			h.t.Fatalf("%s: %v %.200s", route, err, page)
		}
		pages = append(pages, page...)
	}
	for name, figure := range map[string]*float64{
		"# HeapAlloc =": &f.heap, "go_goroutines": &f.goroutines, "process_resident_memory_bytes": &f.resident,
	} {
		_, rest, _ := strings.Cut(string(pages), "\n"+name+" ")
		if _, err := fmt.Sscan(rest, figure); err != nil {
			h.t.Fatalf("reading %s: %v", name, err)
		}
	}
	return f
}

// settle waits for the nodes to agree, and for every counter to be exact.
func (s *soak) settle() {
	var clients []*redis.Client
	for _, h := range s.hosts {
		c := h.connect(s.t, "127.0.0.1:6379")
		defer c.Close()
		clients = append(clients, c)
	}
	agree := testkit.All(testkit.Sees("a:alive b:alive c:alive", clients...), testkit.Converged(clients...),
		func() error { return sameReplies(clients) }, func() error { return s.ledger.audit(clients[0]) })
	testkit.Eventually(s.t, func() error {
		time.Sleep(100 * time.Millisecond) // The checks read every key.
		return agree()
	})
}

func TestChaos(t *testing.T) {
	t.Parallel()
	n := newNetwork(t)
	s := &soak{t: t, rng: rand.New(rand.NewPCG(*chaosSeed, 0)), ledger: newLedger()}
	for i := range s.hosts {
		s.hosts[i], s.dirs[i] = n.addHost(), t.TempDir()
		s.start(i)
	}
	s.settle()

	// The kinds of fault come in turn at first, so that a short run has both kills and cuts.
	faults := 0
	next := func() int {
		if faults++; faults <= faultKinds {
			return faults - 1
		}
		return s.rng.IntN(faultKinds)
	}
	acts := max(3, int((*chaosDuration+longestAct-1)/longestAct))
	var earlyFirst, earlyAny footprint
	for act := 1; act <= acts && !t.Failed(); act++ {
		s.act(max(*chaosDuration/time.Duration(acts), time.Second), next)
		healed := time.Now()
		s.settle()
		t.Logf("act %d of %d: equal and exact after %v; so far %d kills, %d cuts, %v",
			act, acts, time.Since(healed).Round(100*time.Millisecond), s.kills, s.cuts, s.ledger)
		for i, h := range s.hosts {
			var f footprint
			switch {
			case act <= acts/3:
				f = h.footprint()
				if earlyAny = earlyAny.max(f); i == 0 {
					earlyFirst = earlyFirst.max(f)
				}
			case i == 0:
				f = h.footprintWithin(earlyFirst.plus(slack))
			default:
				f = h.footprintWithin(earlyAny.plus(earlyAny))
			}
			t.Logf("  %c: %v", 'a'+i, f)
		}
	}
	if s.ledger.increments == 0 {
		t.Error("no increment was acknowledged")
	}
}
