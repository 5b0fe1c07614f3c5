package replica

import (
	"fmt"
	"slices"
	"testing"
	"time"

	protobuf "google.golang.org/protobuf/proto"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/proto"
)

// conversation is two engines that meet, repair each other and go on writing. It
// runs the same way each time, so any one of its messages can be replaced.
type conversation struct {
	engines [2]*Engine
	queue   []letter
	now     Now
	writes  int
}

type letter struct {
	to   int
	path Path
	msg  []byte
}

func (c *conversation) SendDatagram(to string, msg []byte) {
	c.queue = append(c.queue, letter{int(to[0] - 'a'), Datagram, msg})
}

func (c *conversation) SendStream(to string, msg []byte) bool {
	c.queue = append(c.queue, letter{int(to[0] - 'a'), Stream, msg})
	return true
}

func newConversation(partitions, factor int) *conversation {
	c, names := &conversation{now: Now{Wall: int64(time.Hour)}}, []string{"a", "b"}
	for i, name := range names {
		s := store.New(store.Config{Origin: crdt.Origin(1 + i), Replicated: true, Selective: factor > 0, Partitions: partitions, Seed: 1})
		// The backlog is too small for the first writes, which therefore go by repair.
		c.engines[i] = New(Config{Name: name, Store: s, Network: c, BacklogBytes: 500, Factor: factor})
		if factor > 0 {
			// Each starts with all partitions, and must hand some over.
			s.Hold(0, placement.First(partitions), placement.Serving)
		}
		c.engines[i].SetRoster(names, true)
		c.write(i, 60)
	}
	return c
}

func (c *conversation) write(i, members int) {
	tx := c.engines[i].store.NewTx()
	tx.AddAll()
	tx.Begin(c.now.Wall)
	defer tx.Commit()
	if c.writes++; !tx.Serves() {
		return
	}
	tx.CountTo(fmt.Append(nil, "counter", c.writes%3), int64(c.writes))
	for n := range members {
		tx.AddMember([]byte("set"), fmt.Append(nil, c.writes, n))
	}
}

// run passes the n-th message through edit on its way.
func (c *conversation) run(edit func(n int, msg []byte) []byte) {
	const rounds, mostMessages = 8, 1000
	for round, n := 0, 0; round < rounds; round++ {
		c.write(round%2, 1)
		for _, e := range c.engines {
			e.Tick(c.now)
			e.Status()
		}
		for ; len(c.queue) > 0 && n < mostMessages; n++ {
			l := c.queue[0]
			c.queue = c.queue[1:]
			c.engines[l.to].Receive(c.now, l.path, edit(n, l.msg))
		}
		c.now.Wall += int64(minHeartbeat)
		c.now.Mono += minHeartbeat
	}
}

// replace runs a conversation in which a forged envelope, with a good checksum,
// stands in for one message.
func replace(t *testing.T, partitions, factor, which int, forged *proto.Envelope) {
	c, msg := newConversation(partitions, factor), peer.Encode(forged)
	allocated := testkit.Allocated(func() {
		c.run(func(n int, honest []byte) []byte {
			if n == which {
				return msg
			}
			return honest
		})
	})
	if allocated > 32<<20+1000*len(msg) {
		t.Fatalf("a message of %d bytes allocated %d", len(msg), allocated)
	}
}

func honestEnvelopes(t testing.TB, partitions, factor int) (all []*proto.Envelope) {
	newConversation(partitions, factor).run(func(_ int, msg []byte) []byte {
		env, err := peer.Decode(msg)
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, env)
		return msg
	})
	return all
}

func FuzzEnvelope(f *testing.F) {
	honest := honestEnvelopes(f, 2, 0)
	if !slices.ContainsFunc(honest, func(env *proto.Envelope) bool {
		return slices.ContainsFunc(env.GetReply().GetAnswers(), func(a *proto.RepairAnswer) bool { return len(a.Parts) > 0 })
	}) {
		f.Fatal("the conversation never descends into a large key")
	}
	fuzzConversation(f, honest, 0)
}

func FuzzEnvelopeOfAHandover(f *testing.F) {
	honest := honestEnvelopes(f, 2, 1)
	if !slices.ContainsFunc(honest, func(env *proto.Envelope) bool { return env.Receipt != nil }) {
		f.Fatal("the conversation hands no partition over")
	}
	fuzzConversation(f, honest, 1)
}

func fuzzConversation(f *testing.F, honest []*proto.Envelope, factor int) {
	for n, env := range honest {
		envelope, _ := protobuf.Marshal(env)
		f.Add(uint8(n), envelope)
	}
	f.Fuzz(func(t *testing.T, which uint8, envelope []byte) {
		if env := (&proto.Envelope{}); protobuf.Unmarshal(envelope, env) == nil {
			replace(t, 2, factor, int(which), env)
		}
	})
}

func TestCostlyLiesAreCheapToRefuse(t *testing.T) {
	const partitions = 1024
	isBatch := func(env *proto.Envelope) bool { return len(env.GetBatch().GetDeltas()) > 0 }
	for name, tc := range map[string]struct {
		pick  func(*proto.Envelope) bool
		forge func(*proto.Envelope)
	}{
		"the last time there is": {isBatch, func(env *proto.Envelope) { env.Batch.To = delta.MaxTime }},
		"many vectors for all partitions": {
			func(env *proto.Envelope) bool { return env.GetReply().GetOpened() != nil },
			func(env *proto.Envelope) { env.Reply.Opened.Seen = slices.Repeat([]*proto.RepairSeen{{}}, 1000) },
		},
	} {
		t.Run(name, func(t *testing.T) {
			honest := honestEnvelopes(t, partitions, 0)
			which := slices.IndexFunc(honest, tc.pick)
			tc.forge(honest[which])
			replace(t, partitions, 0, which, honest[which])
		})
	}
}
