package node_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/node"
)

const secret = "0123456789abcdef0123456789abcdef"

type settings = map[string]string

type running struct {
	*node.Node
	client *redis.Client
	log    *testkit.Log
}

func start(t *testing.T, s settings) *running {
	t.Helper()
	r := &running{log: testkit.NewLog(t)}
	var err error
	if r.Node, err = node.Start(node.Config{Settings: withDir(t, s), FreePorts: true, Log: r.log.Logger()}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = r.Stop(t.Context()) }) // The context has ended by then, so there is no handover.
	r.client = testkit.Client(t, redis.Options{Addr: r.Addr(), Password: s["requirepass"]})
	return r
}

// withDir gives a node a new directory unless it has one, so a restart is an empty one.
func withDir(t *testing.T, s settings) settings {
	all := settings{"dir": t.TempDir()}
	maps.Copy(all, s)
	return all
}

// member starts a node of the test cluster.
func member(t *testing.T, name string, more settings) *running {
	t.Helper()
	s := settings{"node-name": name, "cluster-secret": secret}
	maps.Copy(s, more)
	return start(t, s)
}

func (r *running) stop(t *testing.T) {
	t.Helper()
	if err := r.Stop(t.Context()); err != nil {
		t.Fatal(err)
	}
}

func (r *running) setting(t *testing.T, name string) string {
	t.Helper()
	values, err := r.client.ConfigGet(t.Context(), name).Result()
	if err != nil {
		t.Fatal(err)
	}
	return values[name]
}

// place returns the settings that put another node where r is.
func (r *running) place(t *testing.T) settings {
	t.Helper()
	return settings{"cluster-port": r.setting(t, "cluster-port"), "sync-port": r.setting(t, "sync-port")}
}

func TestWithoutPersistenceNothingIsWrittenAndKeysExpire(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "data")
	n := start(t, settings{"dir": dir, "appendonly": "no", "save": ""})
	testkit.Do(t, n.client, "SET", "k", "v", "PX", "1")
	testkit.Eventually(t, func() error {
		if info := testkit.Do(t, n.client, "INFO", "stats"); !strings.Contains(info, "expired_keys:1\r\n") {
			return errors.New("the key has not expired")
		}
		return nil
	})
	if _, port, _ := net.SplitHostPort(n.Addr()); n.setting(t, "port") != port || n.ClusterAddr() != "" {
		t.Errorf("port %s, Addr %s, ClusterAddr %q", n.setting(t, "port"), n.Addr(), n.ClusterAddr())
	}
	n.stop(t)
	if _, err := os.Stat(dir); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("dir: %v", err)
	}
}

func TestPasswordWithARealClient(t *testing.T) {
	n := start(t, settings{"requirepass": "open sesame"})
	for _, protocol := range []int{2, 3} {
		for password, want := range map[string]string{"open sesame": "<nil>", "wrong": "WRONGPASS", "": "NOAUTH"} {
			c := testkit.Client(t, redis.Options{Addr: n.Addr(), Protocol: protocol, Password: password})
			if err := c.Set(t.Context(), "k", "v", 0).Err(); !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("RESP%d, password %q: got %v, want %s", protocol, password, err, want)
			}
		}
		c := testkit.Client(t, redis.Options{Addr: n.Addr(), Protocol: protocol, Password: "open sesame", DB: 3, ClientName: "app"})
		info := testkit.Do(t, c, "CLIENT", "INFO")
		for _, want := range []string{"name=app ", "db=3 ", fmt.Sprintf("resp=%d", protocol)} {
			if !strings.Contains(info, want) {
				t.Errorf("CLIENT INFO lacks %q: %s", want, info)
			}
		}
	}
}

func TestGeneratedNameIsKeptAndNotShared(t *testing.T) {
	s := settings{"dir": filepath.Join(t.TempDir(), "data"), "cluster-secret": secret}
	first := start(t, s)
	name := first.setting(t, "node-name")
	if _, err := node.Start(node.Config{Settings: s, FreePorts: true}); err == nil || !strings.Contains(err.Error(), "its own dir") {
		t.Errorf("a second node in the same dir: %v", err)
	}
	first.stop(t)
	if again := start(t, s).setting(t, "node-name"); name == "" || again != name {
		t.Errorf("named %q, then %q", name, again)
	}
}

func TestStartErrors(t *testing.T) {
	taken := member(t, "a", nil)
	damaged := t.TempDir()
	if err := os.WriteFile(filepath.Join(damaged, "node.json"), []byte(`{"version": 1, "name": "two\nlines"}`), 0o600); err != nil {
		t.Fatal(err)
	}
	for want, s := range map[string]settings{
		"--cluster-port":   {"node-name": "b", "cluster-secret": secret, "cluster-port": taken.setting(t, "cluster-port")},
		"--sync-port":      {"node-name": "b", "cluster-secret": secret, "sync-port": taken.setting(t, "sync-port")},
		"godwit keygen":    {"join": taken.ClusterAddr()},
		"unknown setting":  {"prot": "1"},
		"keep one":         {"port": "7000"},
		"correct the file": {"cluster-secret": secret, "dir": damaged},
		"can write":        {"cluster-secret": secret, "dir": filepath.Join(damaged, "node.json", "below")},
		"set logfile":      {"logfile": damaged},
	} {
		_, err := node.Start(node.Config{Settings: withDir(t, s), FreePorts: true})
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("got %v, want one line with %q", err, want)
		}
	}
}

func TestLogFollowsItsSettings(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	n, err := node.Start(node.Config{Settings: settings{"dir": t.TempDir(), "logfile": path, "log-format": "json"}, FreePorts: true})
	if err != nil {
		t.Fatal(err)
	}
	testkit.Do(t, testkit.Client(t, redis.Options{Addr: n.Addr()}), "CONFIG", "SET", "loglevel", "warning")
	if err := n.Stop(t.Context()); err != nil {
		t.Fatal(err)
	}
	text, err := os.ReadFile(path)
	if err != nil || !strings.Contains(string(text), `"msg":"ready to accept connections"`) || strings.Contains(string(text), "stopped") {
		t.Errorf("log: %s, %v", text, err)
	}
}

func TestStopLeavesNothingRunning(t *testing.T) {
	before := runtime.NumGoroutine()
	t.Run("cluster", func(t *testing.T) {
		a, b, c := trio(t)
		for _, n := range []*running{a, b, c, a} {
			n.stop(t)
		}
	})
	testkit.Eventually(t, func() error {
		if now := runtime.NumGoroutine(); now > before {
			stacks := make([]byte, 1<<20)
			return fmt.Errorf("%d goroutines, were %d:\n%s", now, before, stacks[:runtime.Stack(stacks, true)])
		}
		return nil
	})
}

func TestWaitReadyNeedsTheSeeds(t *testing.T) {
	gone := member(t, "a", nil)
	gone.stop(t)
	b := member(t, "b", settings{"join": gone.ClusterAddr()})
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if err := b.WaitReady(ended); !errors.Is(err, context.Canceled) {
		t.Errorf("with its seed down: %v", err)
	}
	b.stop(t)
	if err := b.WaitReady(t.Context()); err == nil {
		t.Error("a node that stopped before it was ready says that it is")
	}
}
