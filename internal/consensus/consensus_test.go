package consensus

import (
	"bytes"
	"errors"
	"iter"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/internal/wire"
)

// Whole clusters are tested in package strongsim. These tests are of formats and of the ledger.

// journal is a Machine that lists its commands, and cannot apply "newer" unless it is.
type journal struct {
	text  []byte
	newer bool
}

func (*journal) Advance(int64)  {}
func (*journal) Due(int64) bool { return false }

func (j *journal) Apply(command []byte, _ uint64) error {
	if string(command) == "newer" && !j.newer {
		return errors.New("the command is too new")
	}
	j.text = append(j.text, command...)
	return nil
}

func (j *journal) Save() func() []byte {
	rest := j.text
	return func() (piece []byte) {
		piece, rest = rest[:min(len(rest), 3)], rest[min(len(rest), 3):]
		return piece
	}
}

func (j *journal) Load(pieces iter.Seq2[[]byte, error]) error {
	var text []byte
	for piece, err := range pieces {
		if err != nil {
			return err
		}
		text = append(text, piece...)
	}
	j.text = text
	return nil
}

// pair is a voter and a learner, whose messages arrive at once.
type pair struct {
	t        testing.TB
	now      peer.Now
	engines  [2]*Engine
	machines [2]journal
	dirs     [2]disk.Memory
	// sent holds all messages to the learner, and queue those not delivered yet.
	sent  [][]byte
	queue []func()
}

func newPair(t testing.TB) *pair {
	p := &pair{t: t, now: peer.Now{Wall: 1_800_000_000e9}}
	p.open(0)
	p.open(1)
	return p
}

func (p *pair) open(i int) {
	var err error
	p.engines[i], err = Open(Config{
		Name: "ab"[i : i+1], Voters: []string{"a"}, Dir: &p.dirs[i], Machine: &p.machines[i], CompactBytes: 1000,
		Random: rand.New(rand.NewPCG(uint64(i), 0)), Log: slog.New(slog.DiscardHandler),
		Send: func(_ string, msg []byte) bool {
			if i == 0 {
				p.sent = append(p.sent, msg)
			}
			p.queue = append(p.queue, func() {
				if err := p.engines[1-i].Receive(p.now, msg); err != nil {
					p.t.Error(err)
				}
			})
			return true
		},
	}, p.now)
	if err != nil {
		p.t.Fatal(err)
	}
	p.engines[i].SetRoster([]string{"a", "b"}, true)
}

func (p *pair) pass(ticks int) {
	for range ticks {
		p.now = peer.Now{Wall: p.now.Wall + int64(TickInterval), Mono: p.now.Mono + TickInterval}
		p.engines[0].Tick(p.now)
		p.engines[1].Tick(p.now)
		for busy := true; busy; {
			queue := p.queue
			p.queue = nil
			for _, deliver := range queue {
				deliver()
			}
			busy = p.engines[0].Flush(p.now) || p.engines[1].Flush(p.now) || len(p.queue) > 0
		}
	}
}

const alphabet = "abcdefghijklmnopqrst"

// spelt has committed the alphabet a letter at a time, some into a snapshot and some in the log.
func spelt(t testing.TB) *pair {
	p := newPair(t)
	p.pass(20)
	for i := range alphabet {
		p.engines[i%2].Propose(p.now, []byte{alphabet[i]}, func(err error) {
			if err != nil {
				t.Error(err)
			}
		})
		p.pass(2)
	}
	return p
}

func (p *pair) files() (snapshot, log []byte) {
	snapshot, _ = disk.ReadFile(&p.dirs[0], SnapshotName)
	log, _ = disk.ReadFile(&p.dirs[0], LogName)
	return snapshot, log
}

func inspect(snapshot, log []byte) (string, error) {
	dir, j := &disk.Memory{}, &journal{}
	err := errors.Join(disk.WriteFile(dir, SnapshotName, snapshot), disk.WriteFile(dir, LogName, log), Inspect(dir, j))
	return string(j.text), err
}

func TestGoldenFiles(t *testing.T) {
	snapshot, log := spelt(t).files()
	if text, err := inspect(testkit.Golden(t, "snapshot-v1", snapshot), testkit.Golden(t, "log-v1", log)); text != alphabet || err != nil {
		t.Errorf("the golden files hold %q: %v", text, err)
	}
}

// A learner that is given the messages of an earlier build comes to its state.
func TestGoldenMessages(t *testing.T) {
	var fresh wire.Writer
	for _, msg := range spelt(t).sent {
		fresh.Bytes(msg)
	}
	p := newPair(t)
	for r := wire.Read(testkit.Golden(t, "messages-v1", fresh)); r.More(); {
		if err := p.engines[1].Receive(p.now, r.Bytes()); err != nil {
			t.Fatal(err)
		}
		for p.engines[1].Flush(p.now) {
		}
	}
	if text := string(p.machines[1].text); text != alphabet {
		t.Errorf("the learner holds %q", text)
	}
}

func TestEveryChangedByteIsDamageOrHarmless(t *testing.T) {
	snapshot, log := spelt(t).files()
	for _, file := range [][]byte{snapshot, log} {
		for i := range file {
			file[i] ^= 0x10
			text, err := inspect(snapshot, log)
			// The last record carries only a commit index, and passes for torn.
			if torn := &file[0] == &log[0] && i >= len(log)-24; err == nil && (!torn || !strings.HasPrefix(text, alphabet[:len(alphabet)-1])) {
				t.Errorf("with byte %d of %d changed, the files hold %q", i, len(file), text)
			} else if err != nil && !errors.As(err, new(Damage)) && !strings.Contains(err.Error(), "format version") {
				t.Errorf("with byte %d changed: %v", i, err)
			}
			file[i] ^= 0x10
		}
	}
	for size := range len(snapshot) {
		if _, err := inspect(snapshot[:size], log); !errors.As(err, new(Damage)) {
			t.Errorf("with the snapshot cut to %d bytes: %v", size, err)
		}
	}
}

func TestANodeThatCannotApplyAnEntryStops(t *testing.T) {
	p := spelt(t)
	var errs []error
	for _, command := range []string{"newer", "z"} {
		p.engines[0].Propose(p.now, []byte(command), func(err error) { errs = append(errs, err) })
	}
	p.pass(int(2 * Patience / TickInterval))
	if text := string(p.machines[0].text); text != alphabet || len(errs) != 2 || slices.Contains(errs, nil) || !strings.Contains(p.engines[0].Status().Obstacle, "too new") {
		t.Errorf("the node holds %q, and answered %v", text, errs)
	}
}

func TestTheLedgerAppliesEachProposalOnceAndInOrder(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var l ledger
	var old []*batch
	last, applied := map[uint64]uint64{}, 0
	for index := uint64(1); index < 20*maxRuns; index++ {
		run := 1 + rng.Uint64N(2*maxRuns)
		b := &batch{run: run, since: index - 1, oldest: last[run] + 1, first: last[run] + 1 + rng.Uint64N(2), commands: make([][]byte, 1+rng.IntN(3))}
		if old = append(old, b); rng.IntN(2) == 0 {
			b = old[rng.IntN(len(old))]
		}
		if first, commands := l.admit(b, index); len(commands) > 0 {
			if first != last[b.run]+1 {
				t.Fatalf("entry %d applies proposal %d after %d", index, first, last[b.run])
			}
			last[b.run] += uint64(len(commands))
			applied++
		}
	}
	if len(l.runs) > maxRuns || l.forgotten == 0 || applied < 4*maxRuns {
		t.Errorf("%d runs are kept after %d entries were applied", len(l.runs), applied)
	}
}

// framed makes a file with sound checksums, so that a fuzzer reaches what they guard.
func framed(magic string, payloads []byte) []byte {
	w := &frameWriter{buffer: append([]byte(magic), version)}
	for r := wire.Read(payloads); r.More(); {
		w.add(r.Bytes())
	}
	return w.buffer
}

func unframed(file []byte) (payloads wire.Writer) {
	r := &frameReader{file: bytes.NewReader(file), offset: fileHeaderSize, size: int64(len(file))}
	for payload, err := r.next(); err == nil; payload, err = r.next() {
		payloads.Bytes(payload)
	}
	return payloads
}

func FuzzFiles(f *testing.F) {
	snapshot, log := spelt(f).files()
	f.Add([]byte(unframed(snapshot)), []byte(unframed(log)))
	f.Fuzz(func(t *testing.T, snapshot, log []byte) {
		_, err := inspect(framed(snapshotMagic, snapshot), framed(logMagic, log))
		if err != nil && !errors.As(err, new(Damage)) && !strings.Contains(err.Error(), "too new") {
			t.Errorf("neither read nor found damaged: %v", err)
		}
	})
}

// No message brings a node down, or changes what it has applied.
func FuzzReceive(f *testing.F) {
	p := spelt(f)
	for _, msg := range slices.Concat(p.sent[:8], p.sent[len(p.sent)-8:]) {
		f.Add(msg)
	}
	f.Fuzz(func(t *testing.T, msg []byte) {
		p := spelt(t)
		e := p.engines[1]
		if e.Receive(p.now, msg) != nil {
			return
		}
		for range 3 {
			p.now.Mono += time.Second
			for e.Tick(p.now); e.Flush(p.now); {
			}
		}
		if text := string(p.machines[1].text); !strings.HasPrefix(text, alphabet) {
			t.Errorf("the learner holds %q", text)
		}
	})
}

func TestNoReadIsServedPastAnEntryThatCouldNotBeApplied(t *testing.T) {
	p := spelt(t)
	p.machines[0].newer = true
	p.engines[0].Propose(p.now, []byte("newer"), func(error) {})
	p.engines[0].Flush(p.now)
	var err error
	p.engines[1].Read(p.now, func(int64) bool {
		t.Error("the learner served a read that lacks an acknowledged write")
		return true
	}, func(failure error) { err = failure })
	// The answer to the read overtakes the entry.
	entry := p.queue
	p.queue = nil
	p.engines[1].Flush(p.now)
	p.queue[0]()
	p.queue = nil
	p.engines[0].Flush(p.now)
	p.queue = append(p.queue, entry...)
	if p.pass(int(2 * Patience / TickInterval)); err == nil {
		t.Error("the read did not fail")
	}
}
