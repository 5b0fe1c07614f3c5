package archive_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/identity"
)

func (w *world) expectError(err error, text string) {
	w.t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		w.t.Fatalf("got %v, want an error with %q", err, text)
	}
}

func TestRestoreToAnyTimeWithinTheRetention(t *testing.T) {
	w, rng := newWorld(t, 1), rand.New(rand.NewPCG(1, 1))
	w.tune = func(s *config.Settings) { s.ArchiveRetention = 5 * time.Minute }
	r := w.start("a", &disk.Memory{})
	began, digests := w.now, map[time.Time]uint64{}
	for i := range 90 {
		r.do(randomWrite(rng))
		digests[w.now.Add(time.Millisecond)] = r.digest()
		w.pass(10*time.Second, r)
		switch i % 12 {
		case 3, 8:
			w.must(r.keeper.Save())
		case 5:
			r.stop()
			r = w.start("a", r.dir)
		}
	}
	for at, want := range digests {
		if w.now.Sub(at) <= 5*time.Minute && w.restore("a", at).digest() != want {
			t.Fatalf("the restore to %v ago differs", w.now.Sub(at))
		}
	}
	dir := &disk.Memory{}
	_, err := archive.Reader{Store: w.bucket}.Restore(t.Context(), "a", began.Add(4*time.Minute), dir)
	w.expectError(err, "reaches back only to")
	if names, _ := dir.List(); len(names) > 0 {
		t.Fatalf("a refused restore left %v", names)
	}
	if w.restore("a", time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)).digest() != r.digest() {
		t.Fatal("a time to come should give the latest")
	}
}

func TestCrashAnywhereInARestoreIsSafe(t *testing.T) {
	w, rng := newWorld(t, 1), rand.New(rand.NewPCG(1, 1))
	r := w.start("a", &disk.Memory{})
	r.churn(2)
	r.do("SET last " + strings.Repeat("v", 5000))
	r.catchUp()
	reader, dir := archive.Reader{Store: w.bucket}, &disk.Memory{}
	var crashes []*disk.Memory
	dir.Before = func(disk.Op, string) error {
		crashes = append(crashes, dir.Copy(), dir.AfterPowerCut(rng), dir.AfterPowerCut(rng))
		return nil
	}
	_, err := reader.Restore(t.Context(), "a", time.Time{}, dir)
	w.must(err)
	for i, left := range append(crashes, dir.AfterPowerCut(rng)) {
		if vacant, _ := archive.Vacant(left); vacant {
			_, err = reader.Restore(t.Context(), "a", time.Time{}, left)
			w.must(err)
		}
		if self, _ := identity.Read(left); w.start("a", left).digest() != r.digest() || self.Name != "a" {
			t.Fatalf("crash %d left a directory that passes for whole", i)
		}
	}
	_, err = reader.Restore(t.Context(), "a", time.Time{}, r.dir)
	w.expectError(err, "never overwrites")
}

func TestRestoreRetries(t *testing.T) {
	w := newWorld(t, 1)
	r := w.start("a", &disk.Memory{})
	r.churn(2)
	r.catchUp()
	w.bucket.SetFaults(archive.Faults{Error: 0.1, Timeout: 0.05, Partial: 0.1})
	dir := &disk.Memory{}
	_, err := archive.Reader{Store: w.bucket}.Restore(t.Context(), "a", time.Time{}, dir)
	if w.must(err); w.start("a", dir).digest() != r.digest() {
		t.Fatal("the restore differs")
	}
	w.bucket.SetFaults(archive.Faults{Error: 1})
	if _, err = (archive.Reader{Store: w.bucket}).Restore(t.Context(), "a", time.Time{}, &disk.Memory{}); !errors.Is(err, archive.ErrUnavailable) {
		t.Fatal(err)
	}
}

// interrupting is a store that does something before the first read of a piece.
type interrupting struct {
	archive.Store
	first func()
}

func (s *interrupting) Get(ctx context.Context, name string, limit int64) ([]byte, error) {
	if first := s.first; first != nil && strings.HasPrefix(name, "pieces/") {
		s.first = nil
		first()
	}
	return s.Store.Get(ctx, name, limit)
}

func TestReadersFollowARunningNode(t *testing.T) {
	w := newWorld(t, 1)
	w.tune = func(s *config.Settings) { s.ArchiveRetention = 0 }
	r := w.start("a", &disk.Memory{})
	moveOn := func() {
		r.churn(1)
		w.pass(2*time.Minute, r)
	}
	moveOn()
	dir := &disk.Memory{}
	_, err := archive.Reader{Store: &interrupting{w.bucket, moveOn}}.Restore(t.Context(), "a", time.Time{}, dir)
	if w.must(err); w.start("a", dir).digest() != r.digest() {
		t.Fatal("the restore differs")
	}
	if v, err := (archive.Reader{Store: &interrupting{w.bucket, moveOn}}).Check(t.Context(), "a", nil); err != nil || len(v.Problems) > 0 {
		t.Fatal(err, v.Problems)
	}
}

func TestDamageToAnyObjectIsNamed(t *testing.T) {
	w := newWorld(t, 1)
	r := w.start("a", &disk.Memory{})
	r.churn(1)
	r.catchUp()
	w.pass(2*time.Minute, r)
	for _, name := range w.objects("") {
		data, _ := w.bucket.Get(t.Context(), name, 1<<30)
		flipped := bytes.Clone(data)
		flipped[len(data)/2] ^= 1
		for _, damaged := range [][]byte{flipped, data[:len(data)-1], append(data, 0), nil} {
			bucket := w.bucket.Copy()
			if w.must(bucket.Put(t.Context(), name, damaged)); damaged == nil && strings.HasPrefix(name, "pieces/") {
				w.must(bucket.Delete(t.Context(), name))
			}
			v, err := archive.Reader{Store: bucket}.Check(t.Context(), "a", nil)
			w.must(err)
			w.expectError(errors.Join(v.Problems...), name)
			dir := &disk.Memory{}
			if _, err = (archive.Reader{Store: bucket}).Restore(t.Context(), "a", time.Time{}, dir); err != nil {
				w.expectError(err, name)
			} else if w.start("a", dir).digest() != r.digest() {
				t.Fatalf("damage to %s changed the restore", name)
			}
		}
	}
}

func TestHighestManifestUnreadable(t *testing.T) {
	for _, newer := range []bool{false, true} {
		w := newWorld(t, 1)
		r := w.start("a", &disk.Memory{})
		r.do("SET k 1")
		r.stop()
		manifests, text, cause := w.objects("manifests/"), "rubbish", "is damaged"
		if newer {
			text = fmt.Sprintf(`{"version":2,"checksum":%d}`+"\nrubbish", crc32.Checksum([]byte(text), crc32.MakeTable(crc32.Castagnoli)))
			cause = "newer Godwit"
		}
		w.must(w.bucket.Put(t.Context(), manifests[len(manifests)-1], []byte(text)))
		_, err := archive.Reader{Store: w.bucket}.Restore(t.Context(), "a", time.Time{}, &disk.Memory{})
		w.expectError(err, cause)

		r = w.start("a", r.dir)
		if w.pass(time.Minute, r); !newer {
			r.expectArchived("a")
		} else if w.expectError(r.Status().LastError, cause); r.Status().UploadedBytes > 0 {
			t.Fatal("an archive of a newer format was written to")
		}
	}
}

// TestGoldenArchive opens what version 1 wrote. The folder is never rewritten; if it
// is missing it is made afresh, and the test fails once.
func TestGoldenArchive(t *testing.T) {
	const folder, node = "testdata/v1", "eu/1"
	w := newWorld(t, 1)
	early := w.now.Add(time.Minute)
	if _, err := os.Stat(folder); err != nil {
		dir := &disk.Memory{}
		w.must(identity.Write(dir, identity.File{Name: node, Cluster: "golden"}))
		r := w.start(node, dir)
		r.do("SET s early;HSET h f v;RPUSH l a b")
		w.pass(2*time.Minute, r)
		r.do("SET s late;INCRBY n 5")
		w.must(r.keeper.Save())
		r.do("SET long " + strings.Repeat("v", 4<<10))
		w.pass(time.Second, r)
		r.do("INCR n;DEL h")
		w.pass(2*time.Minute, r)
		for _, name := range w.objects("") {
			data, _ := w.bucket.Get(t.Context(), name, 1<<30)
			path := filepath.Join(folder, name)
			w.must(errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, data, 0o644)))
		}
		t.Fatalf("wrote %s: check it and commit it", folder)
	}
	w.must(fs.WalkDir(os.DirFS(folder), ".", func(name string, e fs.DirEntry, err error) error {
		if err != nil || e.IsDir() {
			return err
		}
		data, err := os.ReadFile(filepath.Join(folder, name))
		return errors.Join(err, w.bucket.Put(t.Context(), name, data))
	}))
	w.now, w.runs = w.now.Add(time.Hour), 1
	w.expectSound(node)
	w.restore(node, early).expect("MULTI;GET s;HGET h f;GET n;EXEC", "*3 $5 early $1 v $-1")
	r := w.restore(node, time.Time{})
	r.expect("MULTI;GET s;EXISTS h;GET n;LLEN l;STRLEN long;EXEC", "*5 $4 late :0 $1 6 :2 :4096")
	if self, err := identity.Read(r.dir); self.Name != node || self.Cluster != "golden" {
		t.Fatal(self, err)
	}
	r.do("INCR n")
	r.catchUp()
	r.expectArchived(node)
}
