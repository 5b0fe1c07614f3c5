package command

import (
	"bytes"
	"testing"

	"github.com/godwitdb/godwit/internal/testkit"
)

func sampleOrder() []byte {
	words := func(text string) call { return call{args: bytes.Fields([]byte(text))} }
	return (&strongOrder{
		db: 3, protocol: 3, exec: true, watched: []watchedVersion{{2, []byte("absent"), 0}}, sources: [][]byte{[]byte("return 7")},
		calls: []call{words("SADD s a b c d e f"), words("SPOP s 2"), words("XADD x * f v"), words("EVAL return(math.random(1000000)) 1 s"), words("TIME")},
	}).encode()
}

// Nodes of different builds replay one log, so an order must keep its result, random parts included.
func TestGoldenOrder(t *testing.T) {
	m := &offlineStrong().machine
	m.Advance(1_800_000_000e9)
	if err := m.Apply(testkit.Golden(t, "order-v1", sampleOrder()), 42); err != nil {
		t.Fatal(err)
	}
	if want := testkit.Golden(t, "order-v1-reply", m.last.reply); !bytes.Equal(m.last.reply, want) || m.last.db != 3 || !bytes.HasPrefix(want, []byte("*5\r\n:6\r\n~2\r\n")) {
		t.Errorf("the reply is %q, want %q", m.last.reply, want)
	}
}

func TestAnOrderFromANewerBuildIsNotSkipped(t *testing.T) {
	unknown := (&strongOrder{protocol: 2, calls: []call{{args: [][]byte{[]byte("NEWER")}}}}).encode()
	for _, order := range [][]byte{unknown, append([]byte{orderVersion + 1}, sampleOrder()[1:]...)} {
		if err := offlineStrong().machine.Apply(order, 1); err == nil {
			t.Errorf("%q was taken", order)
		}
	}
}

func TestAPanicInAnOrderSparesTheNode(t *testing.T) {
	m := &offlineStrong().machine
	m.s.x.table.find([]byte("spop")).run = func(*Session, [][]byte) error { panic("a bug") }
	for _, want := range []string{"-ERR internal error", "*5\r\n:0\r\n"} {
		if err := m.Apply(sampleOrder(), 1); err != nil || !bytes.HasPrefix(m.last.reply, []byte(want)) {
			t.Errorf("got %q and %v, want %q", m.last.reply, err, want)
		}
	}
}

func FuzzDecodeOrder(f *testing.F) {
	f.Add(sampleOrder())
	table := newTable(families())
	f.Fuzz(func(t *testing.T, data []byte) {
		o, err := decodeOrder(data, table)
		if err != nil {
			return
		}
		if again, err := decodeOrder(o.encode(), table); err != nil || !bytes.Equal(again.encode(), o.encode()) {
			t.Errorf("%q does not survive a second encoding: %v", data, err)
		}
	})
}
