//go:build linux

package e2e

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/redis/go-redis/v9"
	"golang.org/x/sys/unix"

	"github.com/godwitdb/godwit/internal/testkit"
)

// piped runs a program to its end, and returns its output, its errors and its exit code.
func (th thread) piped(t *testing.T, input string, env []string, program string, args ...string) (out, errs string, code int) {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd := exec.Command(program, args...)
	cmd.Env, cmd.Stdin, cmd.Stdout, cmd.Stderr = append([]string{}, env...), strings.NewReader(input), &stdout, &stderr
	if err := th.do(cmd.Start); err != nil {
		t.Fatal(err)
	}
	_ = cmd.Wait() // The exit code tells.
	return stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()
}

func portOf(c *redis.Client) string { return strings.TrimPrefix(c.Options().Addr, "127.0.0.1:") }

func TestCLIPrintsAsRedisCLIDoes(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("redis-cli"); err != nil {
		testkit.Lacking(t, "redis-cli (the package redis-tools)")
	}
	th := newThread(t)
	_, node := th.serveFrom(t, t.TempDir())
	const script = `FLUSHALL
		SET "a b" "\x00\x1b\xff\n\"é\\"
		GET 'a b'
		MGET missing "a b"
		INCRBY n -5
		RPUSH l 1 2 3 4 5 6 7 8 9 'it\'s' ""
		MULTI
		LRANGE l 0 -1
		LRANGE missing 0 -1
		EXEC
		SELECT 2
		XADD s 1-1 k v
		XRANGE s - +
		HSET h a 1
		HGETALL h
		SADD set x
		SMEMBERS set
		SMEMBERS missing
		HGETALL missing
		ZINCRBY z 1.5 m
		EVAL "redis.setresp(3); return {true, false}" 0
`
	for _, flags := range []string{"", "--no-raw", "-3", "-3 --no-raw"} {
		args := strings.Fields("-p " + portOf(node) + " " + flags)
		want, _, _ := th.piped(t, script, nil, "redis-cli", args...)
		if got, errs, code := th.piped(t, script, nil, binary, append([]string{"cli"}, args...)...); got != want || errs != "" || code != 0 {
			t.Errorf("%s: exit code %d, errors %q, and\n%s\nwant\n%s", flags, code, errs, got, want)
		}
	}
}

func TestCLIInScripts(t *testing.T) {
	t.Parallel()
	th := newThread(t)
	_, node := th.serveFrom(t, t.TempDir(), "--requirepass", "pw")
	long := strings.Repeat("x", 100_000)
	for _, c := range []struct{ args, input, out, errs string }{
		{"INCRBY n -5", "", "-5\n", ""},
		{"-h 127.0.0.1:" + freePort(t) + ",127.0.0.1 GET n", "", "-5\n", ""},
		{"-n 1 -x SET k", "a\x00\n", "OK\n", ""},
		{"-n 1 GET k", "", "a\x00\n\n", ""},
		{"-n 1 --scan --pattern k*", "", "k\n", ""},
		{"", "# it's a comment\n\nSET k " + long + "\r\nSTRLEN k\nquit\nDEL k", "OK\n100000\n", ""},
		{"", "UNSUBSCRIBE a b\nPING", "unsubscribe\na\n0\nunsubscribe\nb\n0\nPONG\n", ""},
		{"-3", "CLIENT TRACKING ON\nGET t\nSET t 1\nGET t", "OK\n\nOK\ninvalidate\nt\n1\n", ""},
		{"LPOP n", "", "", "WRONGTYPE"},
		{"", "LPOP n\nGET n", "-5\n", "WRONGTYPE"},
		{"", "MULTI\nSET n \"open\nEXEC", "OK\n", "line 2: a quote is never closed"},
		{"", "MULTI\nDEL n", "OK\nQUEUED\n", "no EXEC"},
		{"CLIENT REPLY OFF", "", "", "not sent"},
		{"-a wrong PING", "", "", "WRONGPASS"},
		{"-n 99 PING", "", "", "out of range"},
		{"SHUTDOWN NOSAVE", "", "", ""},
	} {
		args := strings.Fields("cli -p " + portOf(node) + " " + c.args)
		out, errs, code := th.piped(t, c.input, []string{"REDISCLI_AUTH=pw"}, binary, args...)
		if out != c.out || !strings.Contains(errs, c.errs) || (errs != "") != (c.errs != "") || code != min(len(c.errs), 1) {
			t.Errorf("%s < %.40q: got %q, %q and exit code %d; want %q and %q", c.args, c.input, out, errs, code, c.out, c.errs)
		}
	}
}

// The default ports are fixed, so this gets a namespace.
func TestCLIWithNoFlagsFindsANode(t *testing.T) {
	t.Parallel()
	th := newNamespace(t)
	if _, errs, code := th.piped(t, "", nil, binary, "cli", "PING"); code != 1 || !strings.Contains(errs, "godwit demo") {
		t.Errorf("with no node: %q and exit code %d", errs, code)
	}
	for _, port := range []string{"7001", "6379"} {
		th.spawn(t, "server", "--port", port).log.Await(t, "ready to accept connections", 1)
		if out, errs, _ := th.piped(t, "", nil, binary, "cli", "CONFIG", "GET", "port"); out != "port\n"+port+"\n" || (errs == "") != (port == "6379") {
			t.Errorf("with a node on %s: %q and %q", port, out, errs)
		}
	}
}

// onTerminal starts godwit on a terminal of its own, and returns its keyboard and screen.
func onTerminal(t *testing.T, args ...string) (cmd *exec.Cmd, keyboard io.Writer, screen *testkit.Log) {
	t.Helper()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	outer, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	check(err)
	t.Cleanup(func() { outer.Close() })
	check(unix.IoctlSetPointerInt(int(outer.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(outer.Fd()), unix.TIOCGPTN)
	check(err)
	inner, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	check(err)
	defer inner.Close()
	cmd, screen = exec.Command(binary, args...), testkit.NewLog(t)
	cmd.Env, cmd.Stdin, cmd.Stdout, cmd.Stderr = []string{}, inner, inner, inner
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	check(cmd.Start())
	t.Cleanup(func() { _ = cmd.Process.Kill() }) // It fails only if the process has ended.
	go func() { _, _ = io.Copy(screen, outer) }()
	return cmd, outer, screen
}

func TestCLIPrompt(t *testing.T) {
	t.Parallel()
	_, node := newThread(t).serveFrom(t, t.TempDir())
	cmd, keyboard, screen := onTerminal(t, "cli", "-p", portOf(node))
	screen.Await(t, node.Options().Addr+"> ", 1)
	// press waits for each of the texts to show once more.
	press := func(keys string, texts ...string) {
		t.Helper()
		before := screen.String()
		fmt.Fprint(keyboard, keys)
		for _, text := range texts {
			screen.Await(t, text, strings.Count(before, text)+1)
		}
	}
	press("SELECT 2\r", "[2]> ")
	press(`ECHO "\x1b[2J"`+"\r", "\n"+`"\x1b[2J"`, "[2]> ")
	press("INCR n\r", "(integer) 1", "[2]> ")
	press("\x1b[A\r", "(integer) 2\r\n"+node.Options().Addr+"[2]> ")

	press("SUBSCRIBE news\r", "(integer) 1")
	testkit.Do(t, node, "PUBLISH", "news", "hello")
	screen.Await(t, `3) "hello"`, 1)
	press("\x03", "[2]> ")
	press("MONITOR\r", "OK")
	testkit.Do(t, node, "EXISTS", "seen")
	screen.Await(t, `"EXISTS" "seen"`, 1)
	press("\x03", "[2]> ")

	// CLIENT KILL answers before the socket closes, and a write sent in between is rightly uncertain.
	kill := func() {
		t.Helper()
		testkit.Do(t, node, "CLIENT", "KILL", "TYPE", "normal")
		port, _ := strconv.Atoi(portOf(node))
		testkit.Eventually(t, func() error {
			sockets, err := os.ReadFile(fmt.Sprintf("/proc/%d/net/tcp", cmd.Process.Pid))
			if n := strings.Count(string(sockets), fmt.Sprintf(":%04X 01 ", port)); err == nil && n > 1 {
				err = fmt.Errorf("%d connections to the node are established, and only this test's should be", n)
			}
			return err
		})
	}

	// A new connection gets the database, but never half of a transaction.
	press("MULTI\r", "[2](TX)> ")
	kill()
	press("INCR n\r", "the transaction ended", "[2]> ")
	press("GET n\r", `"2"`, "[2]> ")
	kill()
	press("INCR n\r", "(integer) 3", "[2]> ")

	if press("\x04"); cmd.Wait() != nil || screen.Count("\x1b[2J") > 0 {
		t.Error("the exit code is not 0, or a reply reached the terminal unescaped")
	}
}
