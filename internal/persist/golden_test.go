package persist_test

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/check"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/identity"
	"github.com/godwitdb/godwit/internal/store"
)

// In these two scripts, @ stands for a prefix of the keys.
const (
	goldenWrites = "SET @string v;SET @ttl v EX 5000;SET @expired v EX 1;SET @deleted v;DEL @deleted;INCRBY @int 7;INCRBYFLOAT @float 1.5;" +
		"SETRANGE @long 1100 abc;APPEND @long def;SETBIT @bits 9 1;HSET @hash f 1 g 2 gone 3;HINCRBY @hash f 4;HDEL @hash gone;" +
		"SADD @set a b gone;SREM @set gone;EXPIRE @set 6000;SADD @cleared a b;DEL @cleared;ZADD @zset 1 a 2 b;ZINCRBY @zset 2.5 a;" +
		"GEOADD @geo 13.361389 38.115556 Palermo;RPUSH @list a b c;LPOP @list;LINSERT @list BEFORE c x;PFADD @hll a b c;" +
		"XADD @stream 1-1 f a;XADD @stream 2-1 f b;XADD @stream 3-1 f c;XDEL @stream 3-1;XGROUP CREATE @stream g 0;" +
		"XREADGROUP GROUP g alice STREAMS @stream >;XACK @stream g 1-1;MULTI;SET @first 1;SET @second 2;EXEC"
	goldenReads = "MGET @string @ttl @expired @deleted @int @float @first @second;PEXPIRETIME @ttl;GETRANGE @long 1100 -1;BITPOS @bits 1;" +
		"HGETALL @hash;SORT @set ALPHA;PEXPIRETIME @set;EXISTS @cleared;ZRANGE @zset 0 -1 WITHSCORES;GEOHASH @geo Palermo;" +
		"LRANGE @list 0 -1;PFCOUNT @hll;XRANGE @stream - +;XPENDING @stream g;XREADGROUP GROUP g bob STREAMS @stream >"
)

// The directories in testdata stand for what released versions have left on users'
// disks, so they are never rewritten. A new format adds directories of its own.
func TestGoldenDirectories(t *testing.T) {
	for name, replicated := range map[string]bool{"v1-alone": false, "v1-cluster": true} {
		t.Run(name, func(t *testing.T) {
			w, golden := newWorld(t, replicated), filepath.Join("testdata", name)
			w.partitions = 0
			replies, err := os.ReadFile(golden + ".txt")
			if errors.Is(err, fs.ErrNotExist) {
				makeGolden(w, golden)
				t.Fatalf("wrote %s: check it and commit it", golden)
			}
			path := t.TempDir()
			if err := errors.Join(err, os.CopyFS(path, os.DirFS(golden))); err != nil {
				t.Fatal(err)
			}
			if damaged, err := check.Path(path, check.Options{Out: io.Discard}); damaged || err != nil {
				t.Fatalf("check finds damage, or fails: %v", err)
			}
			dir := disk.At(path)
			defer dir.Close()
			w.now, w.runs = w.now.Add(time.Minute), 100
			// The second start is from what this version has made of it.
			for range 2 {
				r := w.start(dir)
				for line := range strings.Lines(string(replies)) {
					ask, want, _ := strings.Cut(strings.TrimSpace(line), " => ")
					if got := r.answer(ask); got != want {
						t.Errorf("%s gave %q, not %q", ask, got, want)
					}
				}
				r.expect("SAVE", "+OK")
				r.close()
			}
		})
	}
}

// answer is do, and also takes "seen PARTITION ORIGIN" and "removed KEY".
func (r *run) answer(ask string) string {
	var partition int
	var origin crdt.Origin
	if _, err := fmt.Sscanf(ask, "seen %d %d", &partition, &origin); err == nil {
		groups := r.store.SeenGroups()
		at := slices.IndexFunc(groups, func(g store.SeenGroup) bool { return slices.Contains(g.Partitions, partition) })
		return fmt.Sprint(groups[at].Seen.Get(origin))
	}
	if key, ok := strings.CutPrefix(ask, "removed "); ok {
		// Only a tombstone keeps out an older write that the node has never seen.
		var b delta.Builder
		b.Stamped(1)
		b.Key(0, []byte(key))
		b.Set(crdt.Stamp{Origin: 99, Time: 1}, store.NoDeadline, []byte("older"))
		r.receive(store.Batch{Origin: 99, From: 1, To: 1, Deltas: b.AppendDelta(nil)})
		ask = "GET " + key
	}
	return r.do(ask)
}

// makeGolden leaves a checkpoint and a log with a torn tail, and beside them the
// replies of the node that wrote them.
func makeGolden(w *world, path string) {
	dir := disk.At(path)
	defer dir.Close()
	r, peer := w.start(dir), w.peer()
	prefixes, asks := []string{"saved:", "logged:"}, []string{"DBSIZE", "SELECT 2;DBSIZE", "SELECT 3;DBSIZE", "SELECT 4;GET swapped", "SELECT 0"}
	r.do("SELECT 2;SET flushed v;SELECT 3;SET swapped v;SWAPDB 3 4;SELECT 0;" + strings.ReplaceAll(goldenWrites, "@", "saved:"))
	r.tick(time.Second)
	r.do("SAVE;SELECT 2;FLUSHDB;SELECT 0;" + strings.ReplaceAll(goldenWrites, "@", "logged:"))
	r.tick(time.Second)
	if w.replicated {
		r.receive(peer.batch(strings.ReplaceAll(goldenWrites, "@", "peer:") + ";INCRBY saved:int 100;SADD saved:set c"))
		var seen crdt.Vector
		var cells delta.Builder
		seen.Raise(crdt.Stamp{Origin: 77, Time: 500})
		cells.Key(0, nil)
		cells.Set(crdt.Stamp{Origin: 77, Time: 400}, store.NoDeadline, []byte("repaired"))
		if _, err := r.store.Reconcile(w.now.UnixNano(), 0, store.Span{}, cells.Ops(), seen); err != nil {
			w.t.Fatal(err)
		}
		r.store.Adopt([]int{0}, seen)
		prefixes = append(prefixes, "peer:")
		asks = append(asks, "seen 0 77", "seen 1 77", "seen 1 2", "removed saved:deleted", "removed logged:deleted", "removed peer:deleted")
	}
	r.tick(time.Minute)
	r.close()
	end := r.Status().Synced
	f, err := dir.Edit(fmt.Sprintf("%010d.wal", end.Segment))
	if err == nil {
		_, err = f.WriteAt([]byte("\x01torn"), end.Offset)
		f.Close()
	}
	for _, prefix := range prefixes {
		asks = append(asks, strings.Split(strings.ReplaceAll(goldenReads, "@", prefix), ";")...)
	}
	var replies []byte
	for _, ask := range asks {
		replies = fmt.Appendf(replies, "%s => %s\n", ask, r.answer(ask))
	}
	if err := errors.Join(err, identity.Write(dir, identity.File{Name: "golden"}), os.WriteFile(path+".txt", replies, 0o644)); err != nil {
		w.t.Fatal(err)
	}
}
