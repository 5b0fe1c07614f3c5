package node_test

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/node"
)

func (r *running) awaitInfo(t *testing.T, lines ...string) string {
	t.Helper()
	var info string
	testkit.Eventually(t, func() error {
		info = r.client.Info(t.Context(), "persistence").Val()
		for _, line := range lines {
			if !strings.Contains(info, line+"\r\n") {
				return fmt.Errorf("no %s in %s", line, info)
			}
		}
		return nil
	})
	return info
}

func (r *running) awaitArchived(t *testing.T) {
	t.Helper()
	r.awaitInfo(t, "object_store_status:ok", "object_store_lag_seconds:0")
}

func (r *running) write(t *testing.T, key, value string) {
	t.Helper()
	if err := r.client.Set(t.Context(), key, value, 0).Err(); err != nil {
		t.Fatal(err)
	}
}

// awaitValue takes "" for no key.
func (r *running) awaitValue(t *testing.T, key, want string) {
	t.Helper()
	testkit.Eventually(t, func() error {
		if got := r.client.Get(t.Context(), key); got.Val() != want {
			return fmt.Errorf("%v, want %q", got, want)
		}
		return nil
	})
}

func expectNoStart(t *testing.T, s settings, cause string) {
	t.Helper()
	n, err := node.Start(node.Config{Settings: withDir(t, s), FreePorts: true, Log: testkit.NewLog(t).Logger()})
	if err == nil {
		_ = n.Stop(t.Context())
	}
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Fatalf("the start gave %v, want %q", err, cause)
	}
}

func TestEmptyDirIsRestoredFromTheObjectStore(t *testing.T) {
	for _, appendOnly := range []string{"yes", "no"} {
		s := settings{"object-store": "file://" + t.TempDir() + "/new", "appendonly": appendOnly}
		first := start(t, s)
		name := first.setting(t, "node-name")
		first.write(t, "early", "1")
		first.client.Save(t.Context())
		first.write(t, "last", "2")
		first.stop(t)

		second := start(t, s)
		second.awaitValue(t, "early", "1")
		second.awaitValue(t, "last", "2")
		if got := second.setting(t, "node-name"); got != name {
			t.Fatalf("the restored node is called %s, not %s", got, name)
		}
		second.stop(t)

		other := start(t, settings{"object-store": s["object-store"], "node-name": "other"})
		other.awaitValue(t, "early", "")
		other.stop(t)
		expectNoStart(t, s, "set node-name to one of those")
	}
}

func TestRestoredMemberCatchesUpFromItsPeers(t *testing.T) {
	url := "file://" + t.TempDir()
	a := member(t, "a", settings{"object-store": url})
	b := member(t, "b", settings{"object-store": url, "join": a.ClusterAddr()})
	a.write(t, "kept", "1")
	a.write(t, "deleted", "1")
	b.awaitValue(t, "deleted", "1")
	b.stop(t)
	a.client.Del(t.Context(), "deleted")
	a.write(t, "missed", "2")

	// The archived roster leads it to its peer.
	b = member(t, "b", settings{"object-store": url})
	b.log.Await(t, "msg=restored", 1)
	b.awaitValue(t, "missed", "2")
	b.awaitValue(t, "deleted", "")
	a.awaitValue(t, "kept", "1")
	a.awaitValue(t, "deleted", "")
}

func TestUnnamedMembersShareAnObjectStore(t *testing.T) {
	url := "file://" + t.TempDir()
	a := member(t, "", settings{"object-store": url})
	a.awaitArchived(t)
	s := settings{"object-store": url, "join": a.ClusterAddr()}
	b := member(t, "", s)
	name := b.setting(t, "node-name")
	if name == a.setting(t, "node-name") {
		t.Fatal("a new member took the name of another")
	}
	_, s["cluster-port"], _ = net.SplitHostPort(b.ClusterAddr())
	b.stop(t)
	if got := member(t, "", s).setting(t, "node-name"); got != name {
		t.Fatalf("at its old address the node is called %s, not %s", got, name)
	}
}

func TestRefusedCopyLeavesTheArchiveAlone(t *testing.T) {
	folder, dir, copied := t.TempDir(), t.TempDir(), t.TempDir()
	a := member(t, "a", settings{"object-store": "file://" + folder, "dir": dir})
	a.write(t, "k", "1")
	a.awaitArchived(t)
	if err := os.CopyFS(copied, os.DirFS(dir)); err != nil {
		t.Fatal(err)
	}
	for _, dir := range []string{copied, t.TempDir()} {
		expectNoStart(t, settings{"object-store": "file://" + folder, "dir": dir, "cluster-secret": secret}, "duplicate node name")
	}
	manifests, _ := filepath.Glob(folder + "/manifests/a/*.json")
	for _, name := range manifests {
		if run := func(name string) string { return strings.Split(filepath.Base(name), "-")[1] }; run(name) != run(manifests[0]) {
			t.Fatalf("two runs have written: %v", manifests)
		}
	}
}

func TestUnfinishedRestoreIsNotTakenForData(t *testing.T) {
	url, dir := "file://"+t.TempDir(), t.TempDir()
	first := start(t, settings{"object-store": url, "dir": dir})
	first.write(t, "k", "1")
	first.stop(t)
	leave := func(name, text string) {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	leave("0000000001.wal", "")
	leave(archive.MarkerName, "2026-01-31T09:30:00Z\n")
	expectNoStart(t, settings{"object-store": url, "dir": dir}, "has not finished")
	leave(archive.MarkerName, "")
	expectNoStart(t, settings{"dir": dir}, "has not finished")
	expectNoStart(t, settings{"object-store": "file://" + t.TempDir(), "dir": dir}, "holds no archive")
	start(t, settings{"object-store": url, "dir": dir}).awaitValue(t, "k", "1")
}

func TestObjectStoreNeedsFiles(t *testing.T) {
	expectNoStart(t, settings{"object-store": "file://" + t.TempDir(), "appendonly": "no", "save": ""}, "writes neither")
}

func TestOutageOfTheBucket(t *testing.T) {
	const key = "the-secret-access-key"
	t.Setenv("AWS_ACCESS_KEY_ID", "id")
	t.Setenv("AWS_SECRET_ACCESS_KEY", key)
	backend := s3mem.New()
	if err := backend.CreateBucket("backups"); err != nil {
		t.Fatal(err)
	}
	var down atomic.Bool
	s3 := gofakes3.New(backend).Server()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if down.Load() {
			http.Error(w, "<Error><Code>AccessDenied</Code><Message>no entry\r\nloading:1 for "+key+"</Message></Error>", http.StatusForbidden)
			return
		}
		s3.ServeHTTP(w, req)
	}))
	defer server.Close()
	s := settings{"object-store": "s3://backups/x", "object-store-endpoint": server.URL, "object-store-region": "eu", "object-store-interval": "0"}
	r := start(t, s)
	r.awaitArchived(t)

	down.Store(true)
	r.write(t, "k", "during")
	info := r.awaitInfo(t, "object_store_status:err", "loading:0")
	if strings.Contains(info, "lag_seconds:0") || !strings.Contains(info, "HTTP 403 AccessDenied: no entry") || strings.Contains(info, "\nloading:1") ||
		strings.Contains(info+r.log.String(), key) {
		t.Fatal(info)
	}
	r.write(t, "k", "still")
	expectNoStart(t, s, "cannot be restored from s3://backups/x")

	down.Store(false)
	r.awaitArchived(t)
	_ = r.Stop(t.Context())
	start(t, s).awaitValue(t, "k", "still")
}
