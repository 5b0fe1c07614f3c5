package command

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/psync"
	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/resp"
)

// oddStream returns one that is well formed, and whose numbers need not make sense together.
func oddStream(rng *rand.Rand) rdb.Value {
	ids := []rdb.StreamID{{}, {Seq: 1}, {Ms: 5}, {Ms: 5, Seq: math.MaxUint64}, {Ms: 1 << 63}, {Ms: math.MaxUint64, Seq: math.MaxUint64}}
	id := func() rdb.StreamID { return ids[rng.IntN(len(ids))] }
	number := func() int64 { return []int64{math.MinInt64, -2, -1, 0, 1, 3, math.MaxInt64}[rng.IntN(7)] }
	s := &rdb.StreamValue{Last: id(), MaxDeleted: id(), Added: max(number(), 0)}
	for _, at := range ids[1:] {
		for range rng.IntN(3) {
			s.Entries, s.Last = append(s.Entries, rdb.StreamEntry{ID: at, Fields: words("", "v")}), at
		}
	}
	for _, name := range words("g", "")[:rng.IntN(3)] {
		g := rdb.Group{Name: name, Last: id(), EntriesRead: number()}
		for _, name := range words("c", "") {
			g.Consumers = append(g.Consumers, rdb.Consumer{Name: name, Seen: number(), Active: number()})
		}
		for _, at := range ids {
			if c := rng.IntN(4); c < len(g.Consumers) {
				g.Consumers[c].Pending = append(g.Consumers[c].Pending, rdb.Delivery{ID: at, Time: number(), Count: number()})
			}
		}
		s.Groups = append(s.Groups, g)
	}
	return rdb.Value{Type: rdb.Stream, Stream: s}
}

func TestAnOddStreamReachesPeersAndCanBeDumpedAgain(t *testing.T) {
	lines := []string{
		"xinfo stream s full", "xinfo groups s", "xinfo consumers s g", "xadd s * f v", "xreadgroup group g c count 1 streams s >",
		"xreadgroup group g c streams s 0", "xautoclaim s g d 0 0", "xclaim s g d 0 5-0", "xpending s g", "xpending s g - + 9",
		"xtrim s maxlen 1", "xdel s 5-0", "xack s g 0-1", "xgroup delconsumer s g c", "xgroup setid s g $", "copy s t replace",
	}
	for seed := range uint64(300) {
		rng, clock := rand.New(rand.NewPCG(seed, 0)), newFixture(t, nil)
		f, peer := clock.member(1, true), clock.member(2, true)
		if reply := f.run(f.s, psync.Restoration([]byte("s"), oddStream(rng), 0)); reply.Kind == resp.Error {
			t.Fatalf("seed %d: %v", seed, reply)
		}
		for range rng.IntN(8) {
			f.do(lines[rng.IntN(len(lines))])
		}
		if err := sendAll(f, peer); err != nil {
			t.Fatalf("seed %d: the peer refuses it: %v", seed, err)
		}
		if ours, theirs := dumped(f), dumped(peer); !reflect.DeepEqual(ours, theirs) {
			t.Fatalf("seed %d: it holds\n%v, and the peer\n%v", seed, ours, theirs)
		}
	}
}

// dumped returns the stream s without the times at which consumers were seen, which are each node's own.
func dumped(f *fixture) *rdb.StreamValue {
	v, err := rdb.ReadDump([]byte(f.do("dump s").Text))
	if err != nil {
		f.t.Fatal(err)
	}
	for _, g := range v.Stream.Groups {
		for i := range g.Consumers {
			g.Consumers[i].Seen = 0
		}
	}
	return v.Stream
}

func TestOddValuesReachPeers(t *testing.T) {
	clock := newFixture(t, nil)
	f, peer := clock.member(1, true), clock.member(2, true)
	for i, v := range []rdb.Value{
		{}, {Text: []byte("HYLL\x01")}, {Type: rdb.List, Items: words("", "")}, {Type: rdb.Set, Items: words("")}, {Type: rdb.Hash, Items: words("", "")},
		{Type: rdb.SortedSet, Items: words("", "a", "b"), Scores: []float64{math.Copysign(0, -1), math.Inf(-1), math.SmallestNonzeroFloat64}},
	} {
		args := append(psync.Restoration([]byte{byte(i)}, v, math.MaxInt64), words("idletime", "9223372036854775807")...)
		if reply := f.run(f.s, args); reply.Kind == resp.Error {
			t.Fatalf("%v: %v", v, reply)
		}
	}
	if err := sendAll(f, peer); err != nil || f.describe() != peer.describe() {
		t.Errorf("it holds\n%s and the peer\n%s%v", f.describe(), peer.describe(), err)
	}
}

// sendAll gives a peer all that a node has written.
func sendAll(from, to *fixture) error {
	data, wall := from.x.cfg.Store, from.x.cfg.Now().UnixNano()
	b := store.Batch{Origin: data.Origin()}
	b.To, b.Deltas = data.Cut(wall)
	_, err := to.x.cfg.Store.Merge(wall, b)
	return err
}

func TestAPayloadExpandsNoFurtherThanAnArgumentMayBeLong(t *testing.T) {
	// A compressed string: one literal byte, and then references that each repeat it 264 times.
	const references = 1 << 16
	body := binary.BigEndian.AppendUint32([]byte{0, 0xc3, 0x80}, 2+3*references)
	body = binary.BigEndian.AppendUint32(append(body, 0x80), 1+264*references)
	body = append(append(append(body, 0, 'x'), bytes.Repeat([]byte{0xe0, 0xff, 0}, references)...), 10, 0)
	args := append(words("restore", "k", "0"), binary.LittleEndian.AppendUint64(body, rdb.Checksum(0, body)))
	f := newFixture(t, nil)
	f.play("config set proto-max-bulk-len 1mb => OK")
	var reply resp.Value
	if n := testkit.Allocated(func() { reply = f.run(f.s, args) }); n > 4<<20 || !strings.Contains(reply.Text, "proto-max-bulk-len") {
		t.Fatalf("it took %d bytes, and replied %v", n, reply)
	}
	f.play("config set proto-max-bulk-len 32mb => OK")
	f.run(f.s, args)
	f.play("strlen k => 17301505")
}

func TestAMasterCannotSendKeysElsewhere(t *testing.T) {
	f, refusal := newFixture(t, nil), ""
	f.x.cfg.Migrate = func(m *Migration) { m.Finish("OK", nil) }
	a := f.x.newApplier(psync.Client{Failed: func(_ [][]byte, reason string) { refusal = reason }})
	defer a.Close()
	if err := a.Apply(t.Context(), words("migrate", "localhost", "1", "k", "0", "1")); err != nil || a.Settle(t.Context()) != nil || refusal == "" {
		t.Errorf("MIGRATE ran: %v", err)
	}
}
