//go:build linux

package e2e

import (
	"bufio"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	hostos "github.com/godwitdb/godwit/internal/host"
	"github.com/godwitdb/godwit/internal/testkit"
)

func holdPort(t *testing.T) (l net.Listener, port string) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	return l, strconv.Itoa(l.Addr().(*net.TCPAddr).Port)
}

func freePort(t *testing.T) string {
	l, port := holdPort(t)
	l.Close()
	return port
}

func TestErrorsAreOneLine(t *testing.T) {
	t.Parallel()
	th := newThread(t)
	_, taken := holdPort(t)
	for _, c := range []struct{ args, cause, fix string }{
		{"server --port " + taken, "127.0.0.1:" + taken + " (port): address already in use", "--port"},
		{"server --prot 7000", "unknown setting", "--port"},
		{"server --port many", `bad value "many" for port`, "integer"},
		{"server --join 127.0.0.1:" + taken, "join needs a cluster secret", "godwit keygen"},
		{"server --cluster-secret short", "at least 32", "godwit keygen"},
		{"server missing.conf", "no such file", "missing.conf"},
		{"serve", `unknown command "serve"`, "godwit server"},
		{"help serve", `unknown command "serve"`, "godwit server"},
		{"redis.conf", "unknown command", "godwit server redis.conf"},
		{"--port 7000", "unknown flag", "godwit server --port"},
		{"keygen secret", "takes no argument", "godwit keygen --help"},
		{"demo --bogus", "unknown flag", "godwit demo --help"},
		{"demo --port 65000", "--port must be", "45533"},
	} {
		p := th.spawn(t, strings.Fields(c.args)...)
		code, out := p.wait(t), p.log.String()
		if code != 1 || !strings.HasPrefix(out, "godwit: ") || strings.Count(out, "\n") != 1 ||
			!strings.Contains(out, c.cause) || !strings.Contains(out, c.fix) {
			t.Errorf("godwit %s: exit code %d and %q; want one line with %q and %q", c.args, code, out, c.cause, c.fix)
		}
	}
}

func TestHelpAndVersion(t *testing.T) {
	t.Parallel()
	th := newThread(t)
	for args, want := range map[string]string{"": "keygen", "help server": "--join", "server --help": "--join", "version": "godwit "} {
		if p := th.spawn(t, strings.Fields(args)...); p.wait(t) != 0 || p.log.Count(want) == 0 {
			t.Errorf("godwit %s: want success and %q", args, want)
		}
	}
}

func TestKeygenMakesASecretThatServerTakes(t *testing.T) {
	t.Parallel()
	th := newThread(t)
	first, second := th.spawn(t, "keygen"), th.spawn(t, "keygen")
	if first.wait(t) != 0 || second.wait(t) != 0 || first.log.String() == second.log.String() {
		t.Fatal("keygen failed, or repeated itself")
	}
	path := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(path, []byte(first.log.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	p := th.spawn(t, "server", "--cluster-secret-file", path, "--port", freePort(t), "--cluster-port", freePort(t), "--sync-port", freePort(t))
	p.log.Await(t, "cluster ports are open", 1)
	if code := p.signal(t, syscall.SIGINT); code != 0 || p.log.Count(strings.TrimSpace(first.log.String())) > 0 {
		t.Errorf("exit code %d, or the secret is in the log", code)
	}
}

// The demo has fixed ports, so it gets a namespace.
func TestDemo(t *testing.T) {
	t.Parallel()
	th := newNamespace(t)
	p := th.spawn(t, "demo")
	p.log.Await(t, "godwit cli -p 7001 SET hello world", 1)
	first, last := th.connect(t, "127.0.0.1:7001"), th.connect(t, "127.0.0.1:7003")
	testkit.Eventually(t, testkit.Sees("alaska:alive miranda:alive wadden:alive", first, last))
	testkit.Do(t, first, "SET", "hello", "world")
	testkit.Eventually(t, testkit.Holds("hello", "world", last))

	if again := th.spawn(t, "demo"); again.wait(t) != 1 || again.log.Count("godwit demo --port 7101") != 1 {
		t.Error("a second demo should fail and say what to do")
	}
	if code := p.signal(t, syscall.SIGINT); code != 0 || p.log.Count("level=") > 0 {
		t.Errorf("exit code %d, or the demo warned", code)
	}
	if files, err := os.ReadDir(p.cmd.Dir); err != nil || len(files) > 0 {
		t.Errorf("the demo left %v, %v", files, err)
	}
}

// The server has its own process because both ends together would need 20,000 files.
func TestTenThousandConnections(t *testing.T) {
	const clients = 10_000
	if want := clients + 500; hostos.AllowFiles(want) < want {
		testkit.Lacking(t, fmt.Sprintf("`ulimit -n` of %d", want))
	}
	port := freePort(t)
	newThread(t).spawn(t, "server", "--port", port).log.Await(t, "ready to accept connections", 1)
	conns := make([]net.Conn, clients)
	for i := range conns {
		conn, err := net.Dial("tcp", "127.0.0.1:"+port)
		if err != nil {
			t.Fatalf("connection %d: %v", i, err)
		}
		// A reset leaves no TIME_WAIT to starve other tests of ports.
		_ = conn.(*net.TCPConn).SetLinger(0)
		defer conn.Close()
		conns[i] = conn
	}
	deadline := time.Now().Add(testkit.Patience)
	for i, conn := range conns {
		_ = conn.SetDeadline(deadline)
		if _, err := conn.Write([]byte("INCR n\r\n")); err != nil {
			t.Fatalf("connection %d: %v", i, err)
		}
	}
	replies := map[string]bool{}
	for i, conn := range conns {
		reply, err := bufio.NewReaderSize(conn, 64).ReadString('\n')
		if err != nil || reply[0] != ':' || replies[reply] {
			t.Fatalf("connection %d: %q, %v", i, reply, err)
		}
		replies[reply] = true
	}
	info := testkit.Do(t, testkit.Client(t, redis.Options{Addr: "127.0.0.1:" + port}), "INFO", "clients")
	if want := fmt.Sprintf("connected_clients:%d\r\n", clients+1); !strings.Contains(info, want) {
		t.Errorf("want %q in %s", want, info)
	}
}
