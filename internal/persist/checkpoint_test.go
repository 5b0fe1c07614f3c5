package persist_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/persist"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/internal/wal"
)

// meteredDir counts the bytes written.
type meteredDir struct {
	disk.Dir
	written int
}

type meteredFile struct {
	disk.File
	dir *meteredDir
}

func (d *meteredDir) Create(name string) (disk.File, error) {
	f, err := d.Dir.Create(name)
	return meteredFile{f, d}, err
}

func (f meteredFile) WriteAt(p []byte, offset int64) (int, error) {
	f.dir.written += len(p)
	return f.File.WriteAt(p, offset)
}

// Garbage counts too: the heap grows by it before the collector runs.
func TestCheckpointTakesSmallStepsAndLittleMemory(t *testing.T) {
	const size = 12 << 20
	value := strings.Repeat("v", 800)
	for name, form := range map[string]string{
		"one string": "SETRANGE k %d00 " + value, "strings": "SET k%d " + value, "small hashes": "HSET k%d f " + value,
		"one hash": "HSET k f%d " + value, "one set": "SADD k %d" + value, "one list": "RPUSH k %d" + value,
		"one sorted set": "ZADD k 1 %d" + value, "one stream": "XADD k * %d " + value,
	} {
		t.Run(name, func(t *testing.T) {
			w, dir := newWorld(t, false), &meteredDir{Dir: disk.At(t.TempDir())}
			defer dir.Close()
			r := w.start(dir, "appendonly", "no")
			for i := 1; i < size/len(value); i++ {
				r.do(fmt.Sprintf(form, 8*i))
			}
			r.Ask(persist.ForSave)
			largest := 0
			used := testkit.Allocated(func() {
				for before := 0; r.Step(); before = dir.written {
					largest = max(largest, dir.written-before)
				}
			})
			if dir.written < size-size/100 || largest > 1<<20 || used > size/3 {
				t.Errorf("a checkpoint of %d bytes allocated %d, and wrote %d in one step", dir.written, used, largest)
			}
			if w.start(dir, "appendonly", "no").digest() != r.digest() {
				t.Error("the data differs")
			}
		})
	}
}

func TestLongStringThatChangesDuringItsCopy(t *testing.T) {
	eachSeed(t, func(w *world, rng *rand.Rand) {
		w.stepBytes = 1
		dir := &disk.Memory{}
		r := w.start(dir, "appendonly", []string{"yes", "no"}[rng.IntN(2)])
		r.do("SETRANGE k 1500000 end;EXPIRE k 1000;BGSAVE")
		var want string
		for r.Step(); r.Status().Running != 0; r.Step() {
			switch rng.IntN(24) {
			case 0:
				r.do("SET k " + strings.Repeat("new", 400_000+rng.IntN(200_000)))
			case 1:
				r.do("DEL k")
			case 2:
				r.do("APPEND k " + strings.Repeat("more", 100_000))
			default:
				r.do(fmt.Sprint("SETRANGE k ", rng.IntN(1_500_000), " ", rng.Int()))
			}
			want = r.do("GET k")
		}
		if again := w.start(afterPowerCut(dir)); again.do("GET k") != want || again.digest() != r.digest() {
			w.t.Fatal("the string differs")
		}
	})
}

// The checkpoint has the base of both patches. The first came too early, and the
// second must not find it applied.
func TestPatchThatMissedIsNotReplayed(t *testing.T) {
	w, dir := newWorld(t, true), &disk.Memory{}
	a, b, c, r := w.peer(), w.peer(), w.peer(), w.start(dir)
	base := a.batch("SET k " + strings.Repeat("x", 5000))
	b.receive(base)
	c.receive(base)
	early, later := b.batch("MULTI;APPEND k b;SADD s m;EXEC"), c.batch("APPEND k c")
	r.Ask(persist.ForSave)
	r.Step()
	r.receive(early)
	r.receive(base)
	r.idle()
	r.receive(later)
	r.close()
	again := w.start(dir)
	again.expect("GETRANGE k -2 -1", "$2 xc")
	if again.digest() != r.digest() {
		t.Fatal("the data differs")
	}
}

// Rule 5, for writes of the node's own and of a peer: whatever a crash or a salvage
// leaves, the node holds each write that its `seen` covers.
func TestSeenIsNeverAheadOfItsCells(t *testing.T) {
	eachSeed(t, func(w *world, rng *rand.Rand) {
		w.replicated, w.stepBytes = true, 1
		dir := &disk.Memory{}
		peer, r := w.peer(), w.start(dir, "appendfsync", "everysec")
		var writes []store.Batch
		covered := 0
		verify := func(dir disk.Dir) {
			again := w.start(dir)
			for i, b := range writes {
				if again.store.Seen().Get(b.Origin) >= b.To {
					again.expect(fmt.Sprint("GET k", i), "$1 v")
					covered++
				}
			}
		}
		for i := range 150 {
			if line := fmt.Sprint("SET k", i, " v"); rng.IntN(2) == 0 {
				writes = append(writes, r.batch(line))
			} else {
				writes = append(writes, peer.batch(line))
				r.receive(writes[i])
			}
			if rng.IntN(40) == 0 {
				r.Ask(persist.ForSave)
			}
			if r.tick(persist.TickInterval); i%10 != 9 {
				continue
			}
			verify(dir.AfterPowerCut(rng))
			verify(salvaged(w.t, dir.Copy(), rng))
		}
		if covered == 0 {
			w.t.Fatal("`seen` never reached the disk")
		}
	})
}

// salvaged damages or removes one file, and mends the directory.
func salvaged(t testing.TB, dir *disk.Memory, rng *rand.Rand) *disk.Memory {
	files, _ := wal.List(dir)
	name := files[rng.IntN(len(files))].Name()
	data, err := disk.ReadFile(dir, name)
	if data[rng.IntN(len(data))] ^= 0x10; err == nil && rng.IntN(5) == 0 {
		err = dir.Remove(name)
	} else if err == nil {
		err = disk.WriteFile(dir, name, data)
	}
	if err == nil {
		_, err = wal.Salvage(dir, &store.Checker{}, 1, nil)
	}
	if err != nil {
		t.Fatal(err)
	}
	return dir
}
