//go:build linux

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/godwitdb/godwit/internal/testkit"
)

// dataDir is where the host's running or last node keeps its files, if start began it.
func (h *host) dataDir() string { return filepath.Join(h.node.cmd.Dir, "godwit-data") }

// spawnFrom gives the node neither a name nor seeds, unless args do.
func (h *host) spawnFrom(dir string, args ...string) *process {
	return h.spawn(h.t, append([]string{"server", "--bind", "0.0.0.0", "--cluster-secret", secret, "--dir", dir}, args...)...)
}

func (h *host) startFrom(dir string, args ...string) {
	h.t.Helper()
	h.node = h.spawnFrom(dir, args...)
	h.node.log.Await(h.t, "ready to accept connections", 1)
	h.client = h.connect(h.t, "127.0.0.1:6379")
}

func copyOfDir(t *testing.T, dir string) string {
	t.Helper()
	to := t.TempDir()
	if err := os.CopyFS(to, os.DirFS(dir)); err != nil {
		t.Fatal(err)
	}
	return to
}

// endsWith wants a process to end with a code, having said each of texts.
func (p *process) endsWith(t *testing.T, want int, texts ...string) {
	t.Helper()
	code := p.wait(t)
	for _, text := range texts {
		if code != want || p.log.Count(text) == 0 {
			t.Fatalf("%v: exit code %d; want %d and %q", p.cmd.Args[1:], code, want, text)
		}
	}
}

func answers(t *testing.T, line, part string, nodes ...*redis.Client) func() error {
	return func() error {
		for i, c := range nodes {
			if reply := testkit.Do(t, c, strings.Fields(line)...); !strings.Contains("<"+reply+">", part) {
				return fmt.Errorf("node %d of %d answers %s with %s, not %q", i+1, len(nodes), line, reply, part)
			}
		}
		return nil
	}
}

// Field case 4. The node is given no seeds, so its roster must have lasted too.
func TestOldDiskRevivesNothing(t *testing.T) {
	_, a, b, c := trio(t)
	dir := c.dataDir()
	testkit.Do(t, a.client, "MSET", "k", "v", "changed", "old")
	testkit.Do(t, c.client, "SADD", "set", "kept", "removed")
	testkit.Do(t, c.client, "INCRBY", "n", "10")
	testkit.Eventually(t, testkit.Converged(a.client, b.client, c.client))
	c.node.signal(t, syscall.SIGTERM)
	backup := copyOfDir(t, dir)

	testkit.Do(t, a.client, "DEL", "k", "n")
	testkit.Do(t, b.client, "SREM", "set", "removed")
	testkit.Do(t, b.client, "SET", "changed", "new")
	c.startFrom(dir)
	testkit.Do(t, c.client, "SET", "own", "v")
	testkit.Eventually(t, testkit.All(
		testkit.Converged(a.client, b.client, c.client), answers(t, "INFO", "\ntombstones:0\r", a.client, b.client, c.client),
	))
	c.node.signal(t, syscall.SIGKILL)

	c.cut(a, b)
	c.startFrom(backup)
	if err := testkit.All(testkit.Holds("k", "v", c.client), answers(t, "INFO replication", "name=b,", c.client))(); err != nil {
		t.Fatal(err)
	}
	heal(a, b, c)
	all := []*redis.Client{a.client, b.client, c.client}
	testkit.Eventually(t, testkit.All(
		testkit.Sees("a:alive b:alive c:alive", all...), testkit.Converged(all...),
		testkit.Holds("k", testkit.Absent, all...), testkit.Holds("n", testkit.Absent, all...), answers(t, "SMEMBERS set", "[kept]", all...),
		testkit.Holds("changed", "new", all...), testkit.Holds("own", "v", all...),
	))
}

func TestCopyOfARunningNodeIsRefused(t *testing.T) {
	n, a, b, c := trio(t)
	dir := b.dataDir()
	testkit.Do(t, b.client, "MSET", "doomed", "v", "kept", "v")
	b.node.signal(t, syscall.SIGTERM)
	twin := copyOfDir(t, dir)
	b.startFrom(dir)
	testkit.Do(t, b.client, "DEL", "doomed")
	testkit.Do(t, b.client, "SET", "later", "v")

	elsewhere := n.addHost()
	elsewhere.spawnFrom(dir).endsWith(t, 1, "another process is using", dir)
	elsewhere.spawnFrom(twin).endsWith(t, 1, `duplicate node name "b"`, b.ip)

	testkit.Do(t, a.client, "SET", "to", "b")
	testkit.Do(t, b.client, "SET", "from", "b")
	all := []*redis.Client{a.client, b.client, c.client}
	testkit.Eventually(t, testkit.All(
		testkit.Sees("a:alive b:alive c:alive", all...), testkit.Converged(all...),
		testkit.Holds("doomed", testkit.Absent, all...), answers(t, "DBSIZE", "<4>", all...),
	))
}

// spoilMiddle overwrites a stretch of the largest file that matches, and returns its path.
func spoilMiddle(t *testing.T, pattern string) (path string) {
	t.Helper()
	var largest []byte
	paths, _ := filepath.Glob(pattern)
	for _, p := range paths {
		if data, _ := os.ReadFile(p); len(data) > len(largest) {
			path, largest = p, data
		}
	}
	copy(largest[len(largest)/2:], "\x00rot\x00")
	if err := os.WriteFile(path, largest, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestPeersRefillWhatRepairCouldNotSalvage(t *testing.T) {
	for _, files := range []string{"*.wal", "*.checkpoint", "node.json *.wal"} {
		t.Run(files, func(t *testing.T) {
			_, a, b, c := trio(t)
			dir := b.dataDir()
			for _, part := range []string{"saved", "logged"} {
				testkit.Do(t, b.client, "SAVE")
				testkit.Fill(t, a.client, part+"-by-a:", 1000)
				testkit.Fill(t, b.client, part+"-by-b:", 1000)
				testkit.Eventually(t, testkit.Converged(a.client, b.client, c.client))
			}
			b.spawn(t, "check", "--repair", dir).endsWith(t, 1, "another process is using")
			b.node.signal(t, syscall.SIGTERM)
			b.spawn(t, "check", dir).endsWith(t, 0, "sound")

			var damage, kept []string
			for pattern := range strings.FieldsSeq(files) {
				path := spoilMiddle(t, filepath.Join(dir, pattern))
				damage, kept = append(damage, path+" is damaged at offset"), append(kept, path+".damaged")
			}
			b.spawnFrom(dir).endsWith(t, 1, damage[0], "godwit check --repair")
			b.spawn(t, "check", dir).endsWith(t, 2, damage...)
			b.spawn(t, "check", "--repair", dir).endsWith(t, 0, kept...)

			var join []string
			if len(damage) > 1 {
				b.spawnFrom(dir).endsWith(t, 1, "has lost its roster: set join")
				join = []string{"--join", a.ip + ":16379"}
			}
			b.cut(a, c)
			b.startFrom(dir, join...)
			if size := b.client.DBSize(t.Context()).Val(); size < 3000 || size >= 4000 {
				t.Fatalf("%d of 4000 keys were salvaged", size)
			}
			heal(a, b, c)
			all := []*redis.Client{a.client, b.client, c.client}
			testkit.Eventually(t, testkit.All(
				testkit.Sees("a:alive b:alive c:alive", all...), testkit.Converged(all...), answers(t, "DBSIZE", "<4000>", all...),
			))
		})
	}
}
