package persist_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/persist"
	"github.com/godwitdb/godwit/resp"
)

// The replies and fields in this file are those of Redis 7.2.

func (r *run) expectInfo(fields string) {
	r.t.Helper()
	info := strings.Fields(r.do("INFO persistence"))
	for _, field := range strings.Fields(fields) {
		if !slices.Contains(info, field) {
			r.t.Fatalf("want %s in %v", field, info)
		}
	}
}

func refuseAll(disk.Op, string) error { return disk.ErrFull }

func TestSaveAndBGSave(t *testing.T) {
	w := newWorld(t, false)
	r := w.start(&disk.Memory{})
	started := w.now.Unix()
	r.expect("SET a 1;SET b 1;LASTSAVE", fmt.Sprint(":", started))
	r.expectInfo("loading:0 rdb_changes_since_last_save:2 rdb_bgsave_in_progress:0 rdb_last_bgsave_status:ok rdb_last_bgsave_time_sec:-1 " +
		"rdb_current_bgsave_time_sec:-1 rdb_saves:0 aof_enabled:1 aof_rewrite_in_progress:0 aof_last_write_status:ok aof_base_size:0")
	w.now = w.now.Add(time.Minute)
	r.expect("SAVE", "+OK")
	r.expect("LASTSAVE", fmt.Sprint(":", started+60))
	r.expectInfo(fmt.Sprint("rdb_changes_since_last_save:0 rdb_saves:1 rdb_last_save_time:", started+60))

	r.expect("BGSAVE NOW", "-ERR syntax error")
	r.expect("MULTI;SAVE", "-ERR Command not allowed inside a transaction")
	r.expect("DISCARD;BGSAVE", "+Background saving started")
	for range 2 {
		r.expectInfo("rdb_bgsave_in_progress:1")
		r.expect("BGSAVE", "-ERR Background save already in progress")
		r.expect("BGSAVE SCHEDULE", "-ERR Background save already in progress")
		if r.Step(); r.Status().Running != 0 {
			r.expect("SAVE", "-ERR Background save already in progress")
		}
	}
	r.expectInfo("rdb_bgsave_in_progress:0 rdb_saves:2 aof_rewrites:0")
	r.expect("MULTI;BGSAVE;BGSAVE;BGREWRITEAOF;EXEC",
		"*3 +Background saving scheduled +Background saving scheduled +Background append only file rewriting scheduled")
}

func TestBGRewriteAOF(t *testing.T) {
	r := newWorld(t, false).start(&disk.Memory{})
	r.expect("BGREWRITEAOF", "+Background append only file rewriting started")
	for range 2 {
		r.expectInfo("aof_rewrite_in_progress:1 aof_rewrite_scheduled:0 rdb_bgsave_in_progress:0")
		r.expect("BGREWRITEAOF", "-ERR Background append only file rewriting already in progress")
		r.expect("BGSAVE", "-ERR Another child process is active (AOF?): can't BGSAVE right now. Use BGSAVE SCHEDULE")
		if r.Status().Running == 0 {
			r.Step()
		}
	}
	r.expect("BGSAVE SCHEDULE", "+Background saving scheduled")
	r.Step()
	r.Step()
	r.expect("BGREWRITEAOF", "+Background append only file rewriting scheduled")
	r.expectInfo("rdb_bgsave_in_progress:1 aof_rewrite_in_progress:0 aof_rewrite_scheduled:1 aof_pending_rewrite:1")
	r.idle()
	r.expectInfo("rdb_saves:1 aof_rewrites:2 aof_last_bgrewrite_status:ok aof_rewrite_scheduled:0")
}

func TestFlushAllIsSavedWithoutGettingInTheWay(t *testing.T) {
	w, dir := newWorld(t, false), &disk.Memory{}
	r := w.start(dir, "appendonly", "no", "save", "3600 1")
	r.do("SET a 1;SAVE;FLUSHALL")
	r.idle()
	w.start(afterPowerCut(dir)).expect("DBSIZE", ":0")
	for line, reply := range map[string]string{"SAVE": "+OK", "BGSAVE": "+Background saving started"} {
		r.do("FLUSHALL")
		r.Step()
		r.expect(line, reply)
		r.idle()
	}
}

func TestLoading(t *testing.T) {
	w, dir := newWorld(t, false), &disk.Memory{}
	w.start(dir).do("SET a 1;SET b 1 EX 1;SELECT 1;SET c 1")
	w.now = w.now.Add(time.Minute)
	r := w.unloaded(dir)
	for _, line := range []string{"GET a", "SET a 2", "PING", "DBSIZE", "SAVE"} {
		r.expect(line, "-LOADING Redis is loading the dataset in memory")
	}
	r.expect("SELECT 0", "+OK")
	r.expectInfo("loading:1 loading_loaded_perc:0.00 loading_eta_seconds:1")
	if err := r.Load(nil); err != nil {
		t.Fatal(err)
	}
	r.expectInfo("loading:0 rdb_last_load_keys_loaded:2 rdb_last_load_keys_expired:1")
}

func TestWritesResumeOnceACheckpointCanBeSaved(t *testing.T) {
	dir := &disk.Memory{Before: refuseAll}
	r := newWorld(t, false).start(dir, "appendonly", "no")
	r.configure("save", "3600 1")
	r.do("SET a 1;BGSAVE")
	r.idle()
	r.expectInfo("rdb_last_bgsave_status:err")
	r.expect("SET a 2", "-MISCONF")
	dir.Before = nil
	r.until("saved", func(st persist.Status) bool { return st.SaveError == nil })
	r.expect("SET a 2", "+OK")
}

func TestShutdown(t *testing.T) {
	for _, c := range []struct{ settings, lines, kept string }{
		{"appendonly yes", "SHUTDOWN NOSAVE", ":1"},
		{"save 3600 1", "SHUTDOWN", ":1"},
		{"save 3600 1", "SHUTDOWN NOSAVE", ":0"},
		{"appendonly no", "SHUTDOWN", ":0"},
		{"appendonly no", "SHUTDOWN SAVE", ":1"},
		{"appendonly no", "CONFIG SET appendonly yes;SHUTDOWN", ":1"},
		{"appendonly no", "CONFIG SET appendonly yes;SHUTDOWN NOSAVE", ":1"},
		{"appendonly no", "CONFIG SET appendonly yes;SHUTDOWN NOSAVE FORCE", ":0"},
	} {
		w, dir := newWorld(t, false), &disk.Memory{}
		name, value, _ := strings.Cut(c.settings, " ")
		r := w.start(dir, "appendonly", "no", name, value)
		r.do("SET a 1;" + c.lines)
		if err := r.Close(r.stop.Save); err != nil {
			t.Fatal(err)
		}
		if got := w.start(afterPowerCut(dir)).do("DBSIZE"); got != c.kept {
			t.Errorf("with %s, %s left %s keys", c.settings, c.lines, got)
		}
	}
}

func TestShutdownThatCannotSaveKeepsRunning(t *testing.T) {
	dir := &disk.Memory{}
	r := newWorld(t, false).start(dir)
	r.expect("SHUTDOWN SAVE NOSAVE", "-ERR syntax error")
	r.expect("SHUTDOWN ABORT", "-ERR No shutdown in progress.")
	dir.Before = refuseAll
	if r.expect("SET a 1;SHUTDOWN", "-ERR Errors trying to SHUTDOWN. Check logs."); r.stop != nil {
		t.Fatal("the node stopped")
	}
	if r.do("SHUTDOWN FORCE"); !errors.Is(r.Close(r.stop.Save), disk.ErrFull) {
		t.Fatal("the stop hid that writes were lost")
	}
}

// waitingLink lets a session block.
type waitingLink struct{ command.Link }

func (waitingLink) Wake()      {}
func (waitingLink) Gone() bool { return false }

// block starts a command that has to wait, and returns a function that collects its reply.
func (r *run) block(line string) func() string {
	var w resp.Writer
	s := r.executor.NewLinkedSession("", "", waitingLink{})
	s.Execute(bytes.Fields([]byte(line)), &w)
	return func() string {
		s.Collect(&w)
		s.Settle(&w)
		return strings.Join(strings.Fields(string(w.Bytes())), " ")
	}
}

func TestBlockedClientsAndTransactionsWaitForTheDisk(t *testing.T) {
	w, dir := newWorld(t, true), &disk.Memory{}
	peer, r := w.peer(), w.start(dir)
	first, second, third := r.block("BLPOP q 0"), r.block("BLPOP q 0"), r.block("BLPOP q 0")
	r.receive(peer.batch("RPUSH q a"))
	if got := first(); got != "*2 $1 q $1 a" {
		t.Fatal(got)
	}
	if w.start(afterPowerCut(dir)).digest() != r.digest() || r.Status().Unsynced {
		t.Fatal("the pop was acknowledged before it was on disk")
	}

	r.do("MULTI;SET a 1;GET a")
	dir.Before = refuseAll
	r.receive(peer.batch("RPUSH q b"))
	r.expect("EXEC", "-MISCONF")
	if got := second(); !strings.HasPrefix(got, "-MISCONF") {
		t.Fatal(got)
	}
	// Once the failure is known, a blocked client takes nothing.
	r.receive(peer.batch("RPUSH q c"))
	if got := third(); !strings.HasPrefix(got, "-MISCONF") {
		t.Fatal(got)
	}
	r.expect("LRANGE q 0 -1", "*1 $1 c")
	r.expect("MULTI;GET a;EXEC", "*1 $1 1")
	r.expectInfo("aof_last_write_status:err")
}

func TestChangingAppendfsync(t *testing.T) {
	w, dir := newWorld(t, false), &disk.Memory{}
	r := w.start(dir, "appendfsync", "no")
	r.do("SET a 1")
	if r.tick(time.Minute); !r.Status().Unsynced {
		t.Fatal("the log was synced")
	}
	r.expect("CONFIG SET appendfsync always;SET b 1", "+OK")
	w.start(afterPowerCut(dir)).expect("DBSIZE", ":2")
}

func TestNodeWithoutPersistenceLeavesOldFilesAlone(t *testing.T) {
	w, dir := newWorld(t, true), &disk.Memory{Capacity: 1000}
	w.start(dir).do("SET a 1;SAVE;SET b 1;SET torn " + strings.Repeat("x", 2000))
	dir = dir.Copy()
	dir.Capacity, dir.Before = 0, func(_ disk.Op, name string) error { t.Fatalf("%q was changed", name); return nil }
	r := w.start(dir, "appendonly", "no")
	r.expect("SET c 1;DBSIZE", ":3")
	if r.tick(time.Hour); r.HasDir() {
		t.Fatal("the node would save its name")
	}
	dir.Before = nil
	r.expect("SAVE", "+OK")
	w.start(afterPowerCut(dir)).expect("DBSIZE", ":3")
}

func TestDamageToTheLastWriteOfAnIdleNodeStopsTheStart(t *testing.T) {
	w, dir, name := newWorld(t, false), &disk.Memory{}, "0000000001.wal"
	r := w.start(dir, "appendfsync", "everysec")
	r.do("SET a precious")
	r.tick(time.Second)
	data, _ := disk.ReadFile(dir, name)
	_ = disk.WriteFile(dir, name, bytes.Replace(data, []byte("precious"), []byte("specious"), 1))
	if _, err := w.open(dir); err == nil || !strings.Contains(err.Error(), name+" is damaged at offset 24") ||
		!strings.Contains(err.Error(), "godwit check --repair") {
		t.Fatal(err)
	}
}
