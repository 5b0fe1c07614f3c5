package testkit

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
)

// Redis is a real redis-server on loopback, with DEBUG on, that lasts as long as a test.
type Redis struct {
	*redis.Client
	Port, Dir string
}

// RedisServers returns the paths in REDIS_SERVERS, which is a list as PATH is, or else
// the one on PATH.
func RedisServers() []string {
	if paths := filepath.SplitList(os.Getenv("REDIS_SERVERS")); len(paths) > 0 {
		return paths
	}
	return []string{"redis-server"}
}

// StartRedis runs a server in dir, and returns once it has loaded what is there.
func StartRedis(t testing.TB, path, dir string, flags ...string) *Redis {
	t.Helper()
	if _, err := exec.LookPath(path); err != nil {
		Lacking(t, path)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	listener.Close()
	r := &Redis{Client: Client(t, redis.Options{Addr: listener.Addr().String(), Protocol: 2}), Dir: dir}
	_, r.Port, _ = net.SplitHostPort(listener.Addr().String())
	flags = append([]string{"--bind", "127.0.0.1", "--port", r.Port, "--dir", dir, "--save", "", "--enable-debug-command", "yes"}, flags...)
	cmd, log, exited := exec.CommandContext(t.Context(), path, flags...), NewLog(t), make(chan struct{})
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = cmd.Wait() // The end of the test kills it.
		close(exited)
	}()
	t.Cleanup(func() { <-exited })
	Eventually(t, func() error {
		select {
		case <-exited:
			t.Fatalf("%s has stopped", path)
		default:
		}
		if log.Count("Ready to accept connections") == 0 {
			return fmt.Errorf("%s is not ready", path)
		}
		return nil
	})
	return r
}

// Has reports whether the server knows a command.
func (r *Redis) Has(command string) bool {
	reply, _ := r.Do(context.Background(), "COMMAND", "INFO", command).Result()
	return strings.Contains(fmt.Sprint(reply), strings.ToLower(command))
}
