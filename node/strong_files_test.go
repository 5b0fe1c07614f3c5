package node_test

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/archive/tool"
	"github.com/godwitdb/godwit/internal/check"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/testkit"
)

func TestAClusterGetsItsStrongKeysBackFromTheObjectStore(t *testing.T) {
	t.Parallel()
	nodes, all := strongTrio(t, settings{"object-store": "file://" + t.TempDir()})
	talkTo(t, nodes[0]).play("RPUSH jobs:q old => 1")
	nodes[0].stop(t)
	// The archive of the first voter, which would found an empty group, is not the latest.
	nodes[1].awaitStrong(t)
	talkTo(t, nodes[1]).play("RPUSH jobs:q new => 2")
	nodes[1].stop(t)
	nodes[2].stop(t)
	for i, name := range []string{"a", "b", "c"} {
		if all[i]["dir"] = t.TempDir(); i > 0 {
			all[i]["join"] = nodes[0].ClusterAddr()
		}
		nodes[i] = member(t, name, all[i])
	}
	for _, n := range nodes {
		n.awaitStrong(t)
		talkTo(t, n).play(`LRANGE jobs:q 0 -1 => ["old" "new"]`)
	}
}

func TestStrongKeysAreRestoredToATime(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	n := start(t, settings{"object-store": "file://" + folder, "strong-prefix": "lock:"})
	talkTo(t, n).play("SET lock:a early => OK")
	n.awaitArchived(t)
	testkit.Eventually(t, func() error {
		_, err := os.Stat(append(must(filepath.Glob(folder+"/strong/*/*/sealed")), "none")[0])
		return err
	})
	between := time.Now()
	talkTo(t, n).play("SET lock:a late => OK")
	n.stop(t)

	tl := tool.Tool{Settings: config.Defaults(), Out: io.Discard, Progress: io.Discard}
	tl.Settings.ObjectStore = "file://" + folder
	for want, until := range map[string]time.Time{"early": between, "late": {}} {
		tl.Settings.Dir = t.TempDir()
		if err := tl.Restore(t.Context(), until); err != nil {
			t.Fatal(err)
		}
		refusesToStart(t, settings{"dir": tl.Settings.Dir}, `does not cover the strong key "lock:a"`)
		talkTo(t, start(t, settings{"dir": tl.Settings.Dir, "strong-prefix": "lock:"})).play(`GET lock:a => "` + want + `"`)
	}

	if damaged, err := tl.Check(t.Context()); damaged || err != nil {
		t.Errorf("a sound archive: %v, %v", damaged, err)
	}
	spoil(t, must(filepath.Glob(folder + "/strong/*/*/snapshot-*"))[0], 0.5)
	if damaged, err := tl.Check(t.Context()); !damaged || err != nil {
		t.Errorf("a damaged archive: %v, %v", damaged, err)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// spoil changes the byte at a share of a file's length.
func spoil(t *testing.T, path string, at float64) {
	t.Helper()
	data := must(os.ReadFile(path))
	data[int(at*float64(len(data)))] ^= 1
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestCheckRepairsStrongKeys(t *testing.T) {
	t.Parallel()
	s := settings{"dir": t.TempDir(), "strong-prefix": "lock:"}
	checks := func(repair, wantDamaged bool, want string) {
		t.Helper()
		var out strings.Builder
		if damaged, err := check.Path(s["dir"], check.Options{Repair: repair, Out: &out}); err != nil || damaged != wantDamaged || !strings.Contains(out.String(), want) {
			t.Fatalf("damaged: %v, %v; want %q in\n%s", damaged, err, want, &out)
		}
	}
	n := start(t, s)
	for _, line := range []string{"SET lock:a 1", "SET lock:b 1", "SET lock:c " + strings.Repeat("x", 10_000), "SET lock:d 1"} {
		talkTo(t, n).play(line + " => OK")
	}
	n.stop(t)
	checks(false, false, "strong keys: 4")
	spoil(t, filepath.Join(s["dir"], "strong", "log"), 0.5)
	refusesToStart(t, s, "godwit check --repair")
	checks(false, true, "log is damaged at offset")
	checks(true, false, "log.damaged")
	n = start(t, s)
	talkTo(t, n).play("EXISTS lock:a => 1\nEXISTS lock:c lock:d => 0")
	n.stop(t)

	spoil(t, filepath.Join(s["dir"], "strong", "snapshot"), 0.5)
	checks(true, false, "snapshot.damaged.2")
	talkTo(t, start(t, s)).play("SET lock:a 2 NX => OK")
}
