package psync

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/testkit"
)

const someID = "0123456789abcdef0123456789abcdef01234567"

// ledger is an Applier that lists each write under its database.
type ledger struct {
	Applier
	db       string
	ran      []string
	failures int
}

func (l *ledger) Apply(_ context.Context, args [][]byte) error {
	if len(args) == 2 && is(args[0], "select") {
		l.db = string(args[1])
	} else {
		l.ran = append(l.ran, l.db+": "+string(bytes.Join(args, []byte(" "))))
	}
	return nil
}

func (l *ledger) Transact(ctx context.Context, commands [][][]byte) error {
	for _, args := range commands {
		_ = l.Apply(ctx, args)
	}
	return nil
}

func (l *ledger) Settle(context.Context) error { return nil }

func (l *ledger) run(t *testing.T, at position, in io.Reader) position {
	s := stream{applier: l, at: at, limit: 1 << 16, settled: func(int64) {}, acknowledge: func() {}, failed: func([][]byte, string) { l.failures++ }}
	at, _ = s.run(t.Context(), in)
	return at
}

func someStream() (stream []byte) {
	for line := range strings.SplitSeq("SELECT 2|INCR a|PING|MULTI|INCR b|SELECT 3|INCR c|EXEC|REPLCONF GETACK *|INCR d|SELECT 16|INCR e|FLUSHALL|SELECT 0|INCR f", "|") {
		stream = append(stream, encode(strings.Fields(line)...)...)
	}
	return stream
}

func TestEachCommandRunsOnceWhereverTheLinkBreaks(t *testing.T) {
	stream, want := someStream(), []string{"2: INCR a", "2: INCR b", "3: INCR c", "3: INCR d", "3: FLUSHALL", "0: INCR f"}
	for cut := range stream {
		var l ledger
		at := l.run(t, position{id: someID}, bytes.NewReader(stream[:cut]))
		at = l.run(t, at, iotest.OneByteReader(bytes.NewReader(stream[at.offset:])))
		if !slices.Equal(l.ran, want) || l.failures != 1 || at != (position{someID, int64(len(stream)), 0}) {
			t.Fatalf("cut at %d: ran %q with %d failures, and came to %v", cut, l.ran, l.failures, at)
		}
	}
}

func TestAStreamThatCannotBeReadIsNotResumed(t *testing.T) {
	for _, stream := range []string{"*1\r\n+what\r\n", "*1\r\n$999999\r\n", "MULTI\r\n" + strings.Repeat("INCR a\r\n", 5000)} {
		var l ledger
		if at := l.run(t, position{id: someID}, strings.NewReader(stream)); at.id != "" || len(l.ran) > 0 {
			t.Errorf("%.30q: at %v, ran %q", stream, at, l.ran)
		}
	}
}

func someSnapshot(db int) []byte {
	var file bytes.Buffer
	w := rdb.NewWriter(&file)
	_ = w.Aux("repl-stream-db", "5")
	_ = w.Key(db, []byte("k"), rdb.Value{Text: []byte(someID[:39])}, 0)
	_ = w.Close()
	return file.Bytes()
}

func TestASnapshotEndsAtItsMarkOrSize(t *testing.T) {
	snapshot := string(someSnapshot(0))
	for _, framed := range []string{"\n\n$EOF:" + someID + "\r\n" + snapshot + someID, "\n$" + strconv.Itoa(len(snapshot)) + "\r\n" + snapshot} {
		for _, wrap := range []func(io.Reader) io.Reader{iotest.OneByteReader, iotest.HalfReader} {
			var got bytes.Buffer
			in := bufio.NewReader(wrap(strings.NewReader(framed + "rest")))
			_, err := receiveSnapshot(in, &got)
			if rest, _ := io.ReadAll(in); err != nil || got.String() != snapshot || string(rest) != "rest" {
				t.Errorf("%q gave %q, then %q: %v", framed, got.String(), rest, err)
			}
		}
		if _, err := receiveSnapshot(bufio.NewReader(strings.NewReader(framed[:len(framed)-1])), io.Discard); err == nil {
			t.Errorf("%q was taken without its last byte", framed)
		}
	}
}

func TestASnapshotIsCheckedWhole(t *testing.T) {
	check := func(file []byte) (int, error) {
		return checkSnapshot(t.Context(), bytes.NewReader(file), int64(len(file)))
	}
	good := someSnapshot(15)
	if db, err := check(good); db != 5 || err != nil {
		t.Fatal(db, err)
	}
	if _, err := check(someSnapshot(16)); err == nil || !strings.Contains(err.Error(), `"k" is in database 16`) {
		t.Error(err)
	}
	for at := range good {
		damaged := bytes.Clone(good)
		damaged[at] ^= 0x10
		_, flipped := check(damaged)
		if _, short := check(good[:at]); flipped == nil || short == nil {
			t.Errorf("at %d: flipped %v, cut short %v", at, flipped, short)
		}
	}
}

func TestClaimFormat(t *testing.T) {
	want := claim{node: "a", since: 1, until: 2, address: "host:6379", id: someID}
	golden := testkit.Golden(t, "claim-1", want.encode())
	if got, err := decodeClaim("a", golden); err != nil || got != want || !bytes.Equal(golden, want.encode()) {
		t.Error(got, err)
	}
}

// FuzzMaster reads its input as all that a master sends after PSYNC.
func FuzzMaster(f *testing.F) {
	f.Add(slices.Concat([]byte("\n+FULLRESYNC "+someID+" 7\r\n$EOF:"+someID+"\r\n"), someSnapshot(0), []byte(someID), someStream()))
	f.Add(append([]byte("+CONTINUE "+someID+"\r\n"), someStream()...))
	f.Add([]byte("+FULLRESYNC " + someID + " 0\r\n$4611686018427387903\r\nREDIS"))
	f.Fuzz(func(t *testing.T, sent []byte) {
		_, _ = decodeClaim("", sent)
		in := bufio.NewReader(bytes.NewReader(sent))
		reply, _ := readLine(in)
		from, full, err := parseSyncReply(reply, position{id: someID})
		if err == nil && full {
			var file bytes.Buffer
			var size int64
			if size, err = receiveSnapshot(in, &file); size != int64(file.Len()) {
				t.Fatalf("%d bytes count as %d", file.Len(), size)
			}
			_, _ = checkSnapshot(t.Context(), bytes.NewReader(file.Bytes()), size)
		}
		if err != nil {
			return
		}
		rest, _ := io.ReadAll(in)
		var whole, again ledger
		at := whole.run(t, from, bytes.NewReader(rest))
		if at.id == "" {
			return
		}
		// What is left after the position runs nothing more.
		if again.run(t, at, bytes.NewReader(rest[at.offset-from.offset:])); len(again.ran) > 0 {
			t.Fatalf("%q would run twice, or has not run", again.ran)
		}
	})
}
