package persist_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/persist"
)

func afterPowerCut(dir *disk.Memory) *disk.Memory {
	return dir.AfterPowerCut(rand.New(rand.NewPCG(1, 1)))
}

func takesWrites(st persist.Status) bool { return st.LogError == nil }

func TestFullDiskRefusesWritesUntilThereIsRoom(t *testing.T) {
	for _, policy := range []string{"always", "everysec", "no"} {
		w, dir := newWorld(t, false), &disk.Memory{Capacity: 1000}
		r := w.start(dir, "appendfsync", policy)
		r.expect("SET a 1", "+OK")
		r.expect("SET b "+strings.Repeat("x", 2000), "-MISCONF")
		r.tick(time.Second)
		r.expect("SET c 1", "-MISCONF")
		r.expect("MULTI;SET c 1", "-MISCONF")
		r.expect("EXEC", "-EXECABORT")
		r.expect("GET c", "$-1")
		r.expect("GET a", "$1 1")
		w.start(dir.Copy()).expect("MGET a b", "*2 $1 1 $-1")

		dir.Capacity = 0
		r.until("recovered", takesWrites)
		r.expect("SET c 2", "+OK")
		w.start(dir.Copy()).expect("MGET a c", "*2 $1 1 $1 2")
	}
}

func TestFailedFsyncIsMendedOnlyByACheckpoint(t *testing.T) {
	w, dir, failing := newWorld(t, false), &disk.Memory{}, false
	dir.Before = func(op disk.Op, _ string) error {
		if op == disk.OpSync && failing {
			return disk.ErrIO
		}
		return nil
	}
	r := w.start(dir)
	r.expect("SET a 1", "+OK")
	failing = true
	r.expect("SET b 1", "-MISCONF")
	for range 20 {
		r.tick(time.Second)
		r.expect("SET c 1", "-MISCONF")
	}
	failing = false
	r.expect("SET c 1", "-MISCONF")
	r.until("recovered", takesWrites)
	r.expect("SET d 1", "+OK")
	w.start(afterPowerCut(dir)).expect("MGET a b c d", "*4 $1 1 $1 1 $-1 $1 1")
}

func TestOneFsyncServesAPipeline(t *testing.T) {
	w, dir, syncs := newWorld(t, false), &disk.Memory{}, 0
	r := w.start(dir)
	dir.Before = func(op disk.Op, _ string) error {
		if op == disk.OpSync {
			syncs++
		}
		return nil
	}
	if reply := r.pipeline("SET a 1;GET a;INCR a;SET b 1"); reply != "+OK $1 1 :2 +OK" || syncs != 1 {
		t.Fatalf("%q took %d fsyncs", reply, syncs)
	}
	if r.pipeline("GET a;GET b"); syncs != 1 {
		t.Fatal("reads were synced")
	}
	dir.Before = func(disk.Op, string) error { return disk.ErrFull }
	if reply := r.pipeline("GET b;SET b 2;PING;INCR a;GET b"); !strings.HasPrefix(reply, "$1 1 -MISCONF") ||
		strings.Count(reply, "-MISCONF") != 2 || !strings.Contains(reply, " +PONG -MISCONF") || !strings.HasSuffix(reply, " $1 2") {
		t.Fatalf("only the writes of a pipeline should fail: %q", reply)
	}
}

func TestCheckpointsBoundTheLog(t *testing.T) {
	w, dir := newWorld(t, true), &disk.Memory{Capacity: 64 << 10}
	r := w.start(dir, "auto-aof-rewrite-min-size", "16kb")
	for i := range 5000 {
		r.expect(fmt.Sprint("SET k", i%10, " ", i), "+OK")
		if i%10 == 0 {
			r.tick(persist.TickInterval)
		}
	}
	w.start(afterPowerCut(dir)).expect("GET k9", "$4 4999")
}

func TestSaveRules(t *testing.T) {
	w, dir := newWorld(t, false), &disk.Memory{}
	r := w.start(dir, "appendonly", "no", "save", "10 3")
	r.do("SET a 1;SET b 1")
	r.tick(time.Minute)
	if st := r.Status(); st.Running != 0 || st.Saves != 0 || st.Changes != 2 {
		t.Fatalf("two changes are too few: %+v", st)
	}
	r.do("SET c 1")
	r.until("saved", func(st persist.Status) bool { return st.Saves == 1 && st.Changes == 0 })
	r.do("SET d 1")
	w.start(afterPowerCut(dir)).expect("DBSIZE", ":3")
	r.close()
	w.start(afterPowerCut(dir)).expect("DBSIZE", ":4")
}

func TestFailedSaveStopsWrites(t *testing.T) {
	r := newWorld(t, false).start(&disk.Memory{Capacity: 1}, "appendonly", "no", "save", "1 1")
	r.expect("SET a 1;SAVE", "-ERR")
	r.expect("SET a 2", "-MISCONF")
	r.configure("stop-writes-on-bgsave-error", "no")
	r.expect("SET a 2", "+OK")
}

func TestTurningTheLogOnAndOff(t *testing.T) {
	w, dir := newWorld(t, false), &disk.Memory{}
	r := w.start(dir)
	r.do("INCR n;CONFIG SET appendonly no")
	r.until("off", func(st persist.Status) bool { return !st.Logging })
	r.do("INCR n;CONFIG SET appendonly yes")
	w.start(afterPowerCut(dir)).expect("GET n", "$1 1")
	r.until("on", func(st persist.Status) bool { return st.Logging })
	r.do("INCR n")
	w.start(afterPowerCut(dir)).expect("GET n", "$1 3")
}

func TestDeadlinesAreJudgedAfterTheWholeLog(t *testing.T) {
	for _, replicated := range []bool{false, true} {
		w, dir := newWorld(t, replicated), &disk.Memory{}
		r := w.start(dir)
		r.do("SET kept 1 EX 5;SAVE;PERSIST kept;SADD longer a;EXPIRE longer 5;EXPIRE longer 500;SET gone 1 EX 5;SET again 7 EX 1")
		w.now = w.now.Add(2 * time.Second)
		r.expect("INCR again", ":1")
		w.now = w.now.Add(time.Minute)
		dir = afterPowerCut(dir)
		r = w.start(dir)
		r.expect("DBSIZE", ":3")
		r.expect("MGET kept gone again", "*3 $1 1 $-1 $1 1")
		r.expect("TTL longer", ":438")
		r.expect("INCR gone", ":1")
		w.start(afterPowerCut(dir)).expect("GET gone", "$1 1")
	}
}

func TestSmallHashesKeepTheirOrder(t *testing.T) {
	w, dir := newWorld(t, false), &disk.Memory{}
	r := w.start(dir)
	for _, field := range rand.New(rand.NewPCG(1, 1)).Perm(100) {
		r.do(fmt.Sprint("HSET h f", field, " 1"))
	}
	r.expect("SAVE", "+OK")
	w.start(dir).expect("HKEYS h", r.do("HKEYS h"))
}

func TestIdleNodeWritesNothing(t *testing.T) {
	dir := &disk.Memory{}
	r := newWorld(t, true).start(dir)
	r.do("SET a 1")
	r.tick(time.Second)
	dir.Before = func(_ disk.Op, name string) error { t.Fatalf("%s was changed", name); return nil }
	for range 50 {
		r.tick(time.Second)
	}
}

func TestRealDirectory(t *testing.T) {
	w, path := newWorld(t, false), filepath.Join(t.TempDir(), "a", "b")
	quiet := w.start(disk.At(path), "appendonly", "no")
	quiet.do("SET a 1")
	quiet.close()
	if _, err := os.Stat(filepath.Dir(path)); !os.IsNotExist(err) {
		t.Fatalf("a node without persistence made its directory: %v", err)
	}
	late, dir := w.start(disk.At(path), "appendonly", "no"), disk.At(path)
	r := w.start(dir)
	r.do("SET a 1;SAVE;SET b 2")
	if _, err := w.open(disk.At(path)); err == nil || !strings.Contains(err.Error(), "another process") || !strings.Contains(err.Error(), path) {
		t.Fatalf("a second process got %v", err)
	}
	r.close()
	dir.Close()
	if err := late.Save(); err == nil {
		t.Fatal("a node saved over files that it had not loaded")
	}
}
