package archive

import (
	"bytes"
	"encoding/binary"
	"errors"
	"iter"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/consensus"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/peer"
)

// tally is a consensus.Machine that counts its commands.
type tally struct{ n uint64 }

func (*tally) Advance(int64)                {}
func (*tally) Due(int64) bool               { return false }
func (m *tally) Apply([]byte, uint64) error { m.n++; return nil }

func (m *tally) Save() func() []byte {
	piece := binary.AppendUvarint(nil, m.n)
	return func() (next []byte) {
		next, piece = piece, nil
		return next
	}
}

func (m *tally) Load(pieces iter.Seq2[[]byte, error]) error {
	m.n = 0
	for piece, err := range pieces {
		if err != nil {
			return err
		}
		m.n, _ = binary.Uvarint(piece)
	}
	return nil
}

// Through a store that fails in every way, a restore has all that the last whole Sync had,
// and the store holds little.
func TestStrongArchiveThroughFaults(t *testing.T) {
	const retention = time.Hour
	for seed := range uint64(5) {
		store, dir, live, log := NewMemory(seed), &disk.Memory{}, &tally{}, slog.New(slog.DiscardHandler)
		now := peer.Now{Wall: time.Unix(1_800_000_000, 0).UnixNano()}
		engine, err := consensus.Open(consensus.Config{
			Name: "a", Voters: []string{"a"}, Dir: dir, Machine: live, Log: log, Random: rand.New(rand.NewPCG(seed, 0)), CompactBytes: 16 << 10,
		}, now)
		if err != nil {
			t.Fatal(err)
		}
		engine.SetRoster(nil, true)
		settings := config.Defaults()
		settings.ArchiveRetention, settings.ArchiveCompactAfter = retention, 4
		a := NewStrongArchiver(StrongConfig{
			Store: store, Dir: dir, Settings: config.NewLive(settings), Node: "a", Log: log, Now: func() time.Time { return time.Unix(0, now.Wall) },
		})
		restored := func(until time.Time) uint64 {
			m := &tally{}
			r := Reader{Store: store, Strong: func(files disk.Dir, until time.Time) error {
				return consensus.Reseed(files, &disk.Memory{}, m, max(until.UnixNano(), 0))
			}}
			if err := r.restoreStrong(t.Context(), "a", until); err != nil {
				t.Fatalf("seed %d: %v", seed, err)
			}
			return m.n
		}
		var safe, earlier uint64
		var then time.Time
		for step := range 400 {
			now.Wall, now.Mono = now.Wall+int64(time.Minute), now.Mono+consensus.TickInterval
			engine.Propose(now, bytes.Repeat([]byte("x"), 200), func(error) {})
			for range 3 {
				for engine.Tick(now); engine.Flush(now); {
				}
			}
			store.SetFaults(Faults{Error: 0.1, Timeout: 0.1})
			if a.Sync(t.Context()) == nil {
				if safe = live.n; step < 370 {
					earlier, then = safe, time.Unix(0, now.Wall)
				}
			}
			if store.SetFaults(Faults{}); restored(time.Time{}) < safe {
				t.Fatalf("seed %d, step %d: a restore has %d of %d commands", seed, step, restored(time.Time{}), safe)
			}
		}
		if got := restored(then); got != earlier {
			t.Errorf("seed %d: a restore to a time has %d commands, want %d", seed, got, earlier)
		}
		names, _ := store.List(t.Context(), strongRoot)
		if len(names) > 60 {
			t.Errorf("seed %d: the store holds %d objects", seed, len(names))
		}

		var v Verdict
		_ = store.Delete(t.Context(), names[slices.IndexFunc(names, func(name string) bool { return strings.Contains(name, "/snapshot-") })])
		r := Reader{Store: store, Strong: func(files disk.Dir, _ time.Time) error { return consensus.Inspect(files, &tally{}) }}
		if err := r.checkStrong(t.Context(), "a", &v); err != nil || len(v.Problems) != 1 {
			t.Errorf("seed %d: with a snapshot missing: %v", seed, errors.Join(append(v.Problems, err)...))
		}
	}
}

func FuzzParseEditions(f *testing.F) {
	f.Add("r/0000000000000000001-a/sealed r/0000000000000000001-a/log-000000000000-000000000009 r/x")
	f.Fuzz(func(t *testing.T, listing string) {
		names := strings.Fields(listing)
		for _, e := range parseEditions(names, "r/") {
			for _, s := range e.stretches {
				if name := e.prefix + s.name(); !slices.Contains(names, name) && !slices.Contains(names, name[2:]) {
					t.Errorf("%s was not listed", name)
				}
			}
		}
	})
}
