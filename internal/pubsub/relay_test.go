package pubsub_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/pubsub"
	"github.com/godwitdb/godwit/internal/replica"
	"github.com/godwitdb/godwit/internal/store"
)

const step = 10 * time.Millisecond

// path is one of the two ways between the nodes. A stream that is down refuses
// messages, and one that is silent takes and loses them.
type path struct{ down, silent bool }

type packet struct {
	to   string
	path replica.Path
	msg  []byte
	due  time.Duration
}

// pair is the engines of a publisher, A, and of a subscriber, B, on virtual time.
type pair struct {
	rng               *rand.Rand
	now               time.Duration
	datagrams, stream path
	// chaos is the chance that a datagram is lost, and that it is repeated.
	chaos   float64
	flying  []packet
	engines map[string]*replica.Engine
	hubs    map[string]*pubsub.Hub
	origins crdt.Origin

	published int
	received  []int
}

func newPair(seed uint64, datagrams, stream path) *pair {
	p := &pair{
		rng: rand.New(rand.NewPCG(seed, 0)), datagrams: datagrams, stream: stream,
		engines: map[string]*replica.Engine{}, hubs: map[string]*pubsub.Hub{},
	}
	p.start("A")
	p.start("B")
	p.advance(2 * time.Second)
	return p
}

func (p *pair) start(name string) {
	p.origins++
	data, hub := store.New(store.Config{Origin: p.origins, Replicated: true, Partitions: 1}), pubsub.NewHub(func() {})
	p.hubs[name], p.engines[name] = hub, replica.New(replica.Config{Name: name, Store: data, Hub: hub, Network: p})
	p.engines[name].SetRoster([]string{"A", "B"}, true)
	if name == "B" {
		hub.Subscribe(&pubsub.Subscriber{Deliver: func(m pubsub.Message) {
			n, _ := strconv.Atoi(strings.TrimSpace(string(m.Payload)))
			p.received = append(p.received, n)
		}}, pubsub.Channel, []byte("c"))
	}
}

func (p *pair) SendDatagram(to string, msg []byte) {
	for more := !p.datagrams.down && p.rng.Float64() >= p.chaos; more; more = p.rng.Float64() < p.chaos {
		p.flying = append(p.flying, packet{to, replica.Datagram, msg, p.now + time.Duration(p.chaos*p.rng.Float64()*float64(time.Second))})
	}
}

func (p *pair) SendStream(to string, msg []byte) bool {
	if p.stream == (path{}) {
		p.flying = append(p.flying, packet{to, replica.Stream, msg, p.now})
	}
	return !p.stream.down
}

func (p *pair) advance(d time.Duration) {
	for end := p.now + d; p.now < end; {
		p.now += step
		now, flying := replica.Now{Wall: int64(p.now), Mono: p.now}, p.flying
		p.flying = nil
		for _, k := range flying {
			if k.due > p.now {
				p.flying = append(p.flying, k)
			} else {
				p.engines[k.to].Receive(now, k.path, k.msg)
			}
		}
		p.engines["A"].Tick(now)
		p.engines["B"].Tick(now)
	}
}

func (p *pair) publish(count, size int) {
	for range count {
		p.hubs["A"].Publish(pubsub.Channel, []byte("c"), fmt.Append(nil, p.published, strings.Repeat(" ", size)))
		p.published++
	}
}

func TestEitherPathCarriesAll(t *testing.T) {
	for name, paths := range map[string][2]path{
		"both": {}, "no datagrams": {{down: true}, {}}, "no stream": {{}, {down: true}}, "silent stream": {{}, {silent: true}},
	} {
		p := newPair(1, paths[0], paths[1])
		p.publish(2000, 100)
		p.advance(10 * time.Second)
		if len(p.received) != p.published || !slices.IsSorted(p.received) {
			t.Errorf("%s: %d of %d came, in order: %v", name, len(p.received), p.published, slices.IsSorted(p.received))
		}
	}
}

func TestMessageThatFitsNoPathIsPassedOver(t *testing.T) {
	p := newPair(1, path{}, path{down: true})
	for _, size := range []int{10, replica.MaxDatagram, 10} {
		p.publish(1, size)
	}
	p.advance(2 * time.Second)
	if dropped := p.hubs["A"].Dropped(); !slices.Equal(p.received, []int{0, 2}) || dropped != 1 {
		t.Errorf("received %v, dropped %d", p.received, dropped)
	}
}

func TestBacklogIsBounded(t *testing.T) {
	p := newPair(1, path{}, path{})
	p.stream.silent = true
	for range 5 {
		p.publish(10, 1<<20)
		p.advance(step)
	}
	p.stream.silent = false
	p.advance(10 * time.Second)
	if got, dropped := len(p.received), int(p.hubs["A"].Dropped()); got == 0 || got > 32 || got+dropped != p.published {
		t.Errorf("of %d messages of 1 MiB, %d came and %d were dropped", p.published, got, dropped)
	}
}

// Field case 15: however the link flaps and the nodes restart, no message comes twice
// or out of order, and messages flow again afterwards.
func TestNoMessageTwice(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		p := newPair(rapid.Uint64().Draw(rt, "seed"), path{}, path{})
		p.chaos = 0.3
		for range 20 {
			p.datagrams.down = rapid.Bool().Draw(rt, "datagrams down")
			p.stream = rapid.SampledFrom([]path{{}, {down: true}, {silent: true}}).Draw(rt, "stream")
			if restart := rapid.IntRange(0, 19).Draw(rt, "restart"); restart >= 18 {
				p.start("AB"[restart-18:][:1])
			}
			p.publish(rapid.IntRange(0, 20).Draw(rt, "count"), rapid.SampledFrom([]int{0, 500, 1100, 2000}).Draw(rt, "size"))
			p.advance(step << rapid.IntRange(0, 8).Draw(rt, "pause"))
		}
		p.datagrams, p.stream, p.chaos = path{}, path{}, 0
		p.advance(3 * time.Second)
		p.publish(1, 0)
		p.advance(2 * time.Second)
		if !slices.Contains(p.received, p.published-1) {
			rt.Fatal("a message after the heal was lost")
		}
		if !slices.IsSorted(p.received) || len(slices.Compact(slices.Clone(p.received))) != len(p.received) {
			rt.Fatalf("received %v", p.received)
		}
	})
}
