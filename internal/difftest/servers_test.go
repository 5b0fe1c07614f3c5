package difftest

import (
	"bytes"
	"cmp"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/server"
	"github.com/godwitdb/godwit/internal/store"
)

// sharedFlags go to both servers. The small size limit puts its edge within cheap reach.
func sharedFlags() []string {
	return []string{"--save", "", "--appendonly", "no", "--proto-max-bulk-len", "1mb", "--loglevel", "warning"}
}

// servers is a Godwit and a Redis that last as long as a test.
type servers struct {
	godwit, redis net.Addr
	version       string // Redis's: "7.0" or "7.2"
}

func standalone() *store.Store { return store.New(store.Config{Origin: 1, Seed: 1}) }

func startServers(t *testing.T, data *store.Store, flags ...string) servers {
	flags = append(sharedFlags(), flags...)
	redis, version := startRedis(t, flags)
	return servers{godwit: startGodwit(t, data, flags), redis: redis, version: version}
}

func startGodwit(t *testing.T, data *store.Store, flags []string) net.Addr {
	settings, err := config.Load(flags, nil)
	if err != nil {
		t.Fatal(err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	live := config.NewLive(settings)
	executor := command.New(command.Config{Store: data, Settings: live, Now: time.Now, Seed: 1, Version: "test"})
	srv := server.New(executor, live, slog.New(slog.DiscardHandler))
	go func() { _ = srv.Serve(listener) }() // a failure shows as a refused connection
	t.Cleanup(func() { srv.Close() })
	return listener.Addr()
}

func findRedis(t *testing.T) (path, version string) {
	giveUp := t.Skipf
	if os.Getenv("CI") == "true" || os.Getenv("REDIS_SERVER") != "" {
		giveUp = t.Fatalf
	}
	path = cmp.Or(os.Getenv("REDIS_SERVER"), "redis-server")
	banner, err := exec.Command(path, "--version").Output()
	if err != nil {
		giveUp("this test needs Redis: install redis-server, or set REDIS_SERVER to its path (%v)", err)
	}
	match := regexp.MustCompile(`v=(7\.[02])\.`).FindSubmatch(banner)
	if match == nil {
		giveUp("this test needs Redis 7.0 or 7.2: set REDIS_SERVER to one (found %s)", bytes.TrimSpace(banner))
	}
	return path, string(match[1])
}

// startRedis listens on a Unix socket, so that there is no port to race for.
func startRedis(t *testing.T, flags []string) (net.Addr, string) {
	path, version := findRedis(t)
	dir, err := os.MkdirTemp("", "redis") // t.TempDir can be too long for a socket's name
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	address := &net.UnixAddr{Net: "unix", Name: filepath.Join(dir, "socket")}

	var output bytes.Buffer
	cmd := exec.CommandContext(t.Context(), path, append([]string{"--port", "0", "--unixsocket", address.Name, "--dir", dir}, flags...)...)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = &output, &output, dieWithParent()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait()
		close(exited)
	}()
	t.Cleanup(func() { <-exited })

	for timeout := time.After(patience); ; {
		if sock, err := net.Dial(address.Net, address.Name); err == nil {
			sock.Close()
			return address, version
		}
		select {
		case <-exited:
			t.Fatalf("redis-server stopped:\n%s", &output)
		case <-timeout:
			t.Fatal("redis-server never listened")
		case <-time.After(5 * time.Millisecond):
		}
	}
}
