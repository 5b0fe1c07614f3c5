//go:build linux

package e2e

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/godwitdb/godwit/internal/testkit"
)

// serveFrom starts a node on a directory and a port of its own.
func (th thread) serveFrom(t *testing.T, dir string, args ...string) (*process, *redis.Client) {
	t.Helper()
	port := freePort(t)
	p := th.spawn(t, append([]string{"server", "--dir", dir, "--port", port}, args...)...)
	p.log.Await(t, "ready to accept connections", 1)
	return p, testkit.Client(t, redis.Options{Addr: "127.0.0.1:" + port})
}

// series is writes that number themselves, with @ for the number. count asks how many the node has.
type series struct {
	writes, count string
	acknowledged  atomic.Int64
}

func wordsOf(line string, n int64) (args []any) {
	for word := range strings.FieldsSeq(strings.ReplaceAll(line, "@", strconv.FormatInt(n, 10))) {
		args = append(args, word)
	}
	return args
}

// run writes until the node is gone, and returns the error of one that refuses.
func (s *series) run(ctx context.Context, c *redis.Client) error {
	for {
		n, lines, pipe := s.acknowledged.Load()+1, strings.Split(s.writes, ";"), c.Pipeline()
		if len(lines) > 1 {
			pipe = c.TxPipeline()
		}
		for _, line := range lines {
			pipe.Do(ctx, wordsOf(line, n)...)
		}
		if _, err := pipe.Exec(ctx); err != nil {
			refusal, _ := errors.AsType[redis.Error](err)
			return refusal
		}
		s.acknowledged.Store(n)
	}
}

// resume allows for the one write that was under way.
func (s *series) resume(t *testing.T, c *redis.Client) {
	t.Helper()
	held, err := c.Do(t.Context(), wordsOf(s.count, 0)...).Int64()
	if acknowledged := s.acknowledged.Swap(held); err != nil && !errors.Is(err, redis.Nil) || held < acknowledged || held > acknowledged+1 {
		t.Fatalf("%d of %q were acknowledged, and the node has %d: %v", acknowledged, s.writes, held, err)
	}
}

func TestFiftyKillsLoseNoAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	th, dir, rng := newThread(t), t.TempDir(), rand.New(rand.NewPCG(1, 1))
	transactions := &series{writes: "INCR first;PFADD sketch @;DEL moving;SADD moving @;SET last @ EX 9000", count: "GET first"}
	all := []*series{
		transactions,
		{writes: "SET string @", count: "GET string"},
		{writes: "INCR counter", count: "GET counter"},
		{writes: "APPEND text x", count: "STRLEN text"},
		{writes: "SETBIT bits @000 1", count: "BITCOUNT bits"},
		{writes: "HSET hash @ v", count: "HLEN hash"},
		{writes: "SADD set @", count: "SCARD set"},
		{writes: "ZADD zset @ @", count: "ZCARD zset"},
		{writes: "GEOADD geo 13.@ 38.@ @", count: "ZCARD geo"},
		{writes: "RPUSH list @", count: "LLEN list"},
		{writes: "XADD stream * n @", count: "XLEN stream"},
	}
	const kills, ballast = 50, 10_000
	drafts := func() []string { names, _ := filepath.Glob(filepath.Join(dir, "*.checkpoint.tmp")); return names }
	inCheckpoint := 0
	p, c := th.serveFrom(t, dir, "--appendfsync", "always")
	testkit.Fill(t, c, "ballast:", ballast)
	for kill := range kills {
		ctx, cancel := context.WithCancel(t.Context())
		var wg sync.WaitGroup
		target := transactions.acknowledged.Load() + 1 + rng.Int64N(40)
		for _, s := range all {
			wg.Go(func() {
				if err := s.run(ctx, c); err != nil {
					t.Errorf("%s: %v", s.writes, err)
				}
			})
		}
		wg.Go(func() {
			for kill%3 != 0 && c.Save(ctx).Err() == nil {
			}
		})
		testkit.Eventually(t, func() error {
			if transactions.acknowledged.Load() < target || kill%3 == 1 && len(drafts()) == 0 {
				return errors.New("too few writes, or no checkpoint is under way")
			}
			return nil
		})
		p.signal(t, syscall.SIGKILL)
		cancel()
		wg.Wait()
		c.Close()
		inCheckpoint += len(drafts())

		p, c = th.serveFrom(t, dir, "--appendfsync", "always")
		for _, s := range all {
			s.resume(t, c)
		}
		n := fmt.Sprint(transactions.acknowledged.Load())
		if last, moving, size := testkit.Do(t, c, "GET", "last"), testkit.Do(t, c, "SMEMBERS", "moving"), c.DBSize(t.Context()).Val(); last != n ||
			moving != "["+n+"]" || testkit.Do(t, c, "PFADD", "sketch", n) != "0" || testkit.Do(t, c, "TTL", "last") == "-1" || size < ballast {
			t.Fatalf("transaction %s is not whole: %s, %s, %d keys", n, last, moving, size)
		}
	}
	var acknowledged int64
	for _, s := range all {
		acknowledged += s.acknowledged.Load()
	}
	if size := c.DBSize(t.Context()).Val(); size != int64(ballast+len(all)+3) || inCheckpoint == 0 {
		t.Errorf("%d keys are left, and %d kills came during a checkpoint", size, inCheckpoint)
	}
	t.Logf("%d writes; %d of %d kills came during a checkpoint", acknowledged, inCheckpoint, kills)
}

func TestStopsKeepWhatTheSettingsPromise(t *testing.T) {
	t.Parallel()
	th := newThread(t)
	for _, c := range []struct{ args, stop, kept string }{
		{"", "SHUTDOWN NOSAVE", "v"},
		{"--appendonly no", "SHUTDOWN", "v"},
		{"--appendonly no", "", "v"},
		{"--appendonly no", "SHUTDOWN NOSAVE", testkit.Absent},
		{"--appendonly no --save", "SHUTDOWN SAVE", "v"},
		{"--appendonly no --save", "SHUTDOWN", testkit.Absent},
	} {
		dir := filepath.Join(t.TempDir(), "data")
		p, client := th.serveFrom(t, dir, strings.Fields(c.args)...)
		testkit.Do(t, client, "SET", "k", "v")
		if c.stop == "" {
			p.signal(t, syscall.SIGTERM)
		} else if err := client.Do(t.Context(), wordsOf(c.stop, 0)...).Err(); err == nil {
			t.Errorf("%+v: there was a reply", c)
		}
		if code := p.wait(t); code != 0 {
			t.Errorf("%+v: exit code %d", c, code)
		}
		if _, err := os.Stat(dir); err == nil && strings.HasSuffix(c.args, "--save") && c.kept != "v" {
			t.Errorf("%+v: the node made its directory", c)
		}
		_, client = th.serveFrom(t, dir)
		if err := testkit.Holds("k", c.kept, client)(); err != nil {
			t.Errorf("%+v: %v", c, err)
		}
	}
}

func TestClientsAndTheLogAreToldOfALongLoad(t *testing.T) {
	t.Parallel()
	th, dir := newThread(t), t.TempDir()
	p, c := th.serveFrom(t, dir)
	testkit.Fill(t, c, "key:", 200_000)
	p.signal(t, syscall.SIGKILL)
	testkit.Eventually(t, func() error {
		port := freePort(t)
		p := th.spawn(t, "server", "--dir", dir, "--port", port)
		defer p.signal(t, syscall.SIGKILL)
		// Holding the process makes the load a long one, unless it has ended by now.
		p.log.Await(t, "msg=loading", 1)
		_ = p.cmd.Process.Signal(syscall.SIGSTOP)
		conn, err := net.Dial("tcp", "127.0.0.1:"+port)
		if err != nil {
			return err
		}
		defer conn.Close()
		fmt.Fprint(conn, "GET key:0\r\n")
		time.Sleep(time.Second)
		_ = p.cmd.Process.Signal(syscall.SIGCONT)
		reply, _ := bufio.NewReader(conn).ReadString('\n')
		if p.log.Await(t, "ready to accept connections", 1); !strings.HasPrefix(reply, "-LOADING") || p.log.Count("percent=") == 0 {
			return fmt.Errorf("the reply was %q, or the log shows no progress", reply)
		}
		return nil
	})
}

func TestTornTailIsCutAndLogged(t *testing.T) {
	t.Parallel()
	th, dir := newThread(t), t.TempDir()
	p, c := th.serveFrom(t, dir, "--appendfsync", "no")
	testkit.Do(t, c, "SET", "whole", "v")
	testkit.Do(t, c, "MSET", "half", "v", "torn", strings.Repeat("x", 5000))
	p.signal(t, syscall.SIGKILL)
	segment := filepath.Join(dir, "0000000001.wal")
	if err := os.Truncate(segment, 3000); err != nil {
		t.Fatal(err)
	}
	p, c = th.serveFrom(t, dir)
	if keys := testkit.Do(t, c, "KEYS", "*"); keys != "[whole]" || p.log.Count("torn tail") != 1 || p.log.Count(segment) != 1 {
		t.Errorf("the keys are %s, or the log does not name the file", keys)
	}
}

func TestFullDisk(t *testing.T) {
	t.Parallel()
	th, mount := newThread(t), t.TempDir()
	if err := th.do(func() error {
		if err := syscall.Unshare(syscall.CLONE_NEWNS); err != nil {
			return err
		}
		if err := syscall.Mount("", "/", "", syscall.MS_REC|syscall.MS_PRIVATE, ""); err != nil {
			return err
		}
		return syscall.Mount("tmpfs", mount, "tmpfs", 0, "size=1m")
	}); err != nil {
		testkit.Lacking(t, "root, to mount a small file system: "+err.Error())
	}
	dir, ballast := filepath.Join(mount, "data"), filepath.Join(mount, "ballast")
	writes := &series{writes: "RPUSH list @" + strings.Repeat("x", 3000), count: "LLEN list"}
	p, c := th.serveFrom(t, dir, "--appendfsync", "always")
	restart := func() {
		p.signal(t, syscall.SIGKILL)
		p, c = th.serveFrom(t, dir, "--appendfsync", "always")
		writes.resume(t, c)
	}
	for _, restartWhileFull := range []bool{false, true} {
		size := map[bool]int{false: 900 << 10, true: 700 << 10}[restartWhileFull]
		if err := th.do(func() error { return os.WriteFile(ballast, make([]byte, size), 0o600) }); err != nil {
			t.Fatal(err)
		}
		for range 2 {
			if err := writes.run(t.Context(), c); !redis.HasErrorPrefix(err, "MISCONF") || !strings.Contains(err.Error(), "no space left") {
				t.Fatalf("a write to a full disk gave %v", err)
			}
			if info := testkit.Do(t, c, "INFO", "persistence"); !strings.Contains(info, "aof_last_write_status:err") || c.Save(t.Context()).Err() == nil {
				t.Fatalf("SAVE worked, or INFO hides the failure: %s", info)
			}
			if writes.resume(t, c); restartWhileFull {
				writes.acknowledged.Add(-1) // The one that failed was in memory only.
				restart()
			}
		}
		if err := th.do(func() error { return os.Remove(ballast) }); err != nil {
			t.Fatal(err)
		}
		testkit.Eventually(t, func() error { return c.Set(t.Context(), "room", size, 0).Err() })
		restart()
		if err := testkit.Holds("room", strconv.Itoa(size), c)(); err != nil {
			t.Fatal(err)
		}
	}
}
