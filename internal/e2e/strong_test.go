//go:build linux

package e2e

import (
	"context"
	"errors"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/linear"
	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/resp"
)

// exchange sends one pipeline and reads its replies.
func exchange(conn net.Conn, r *resp.ReplyReader, commands [][]string) (replies []resp.Value, err error) {
	var w resp.Writer
	for _, words := range commands {
		w.Array(len(words))
		for _, word := range words {
			w.BulkString(word)
		}
	}
	_ = conn.SetDeadline(time.Now().Add(testkit.Patience))
	_, err = conn.Write(w.Bytes())
	for err == nil && len(replies) < len(commands) {
		var reply resp.Value
		reply, err = r.ReadReply()
		replies = append(replies, reply)
	}
	return replies, err
}

// work runs a worker against a host's node, whichever process that is, and counts its answers.
func (h *host) work(ctx context.Context, worker *linear.Worker, began time.Time, answers *atomic.Int64) {
	var conn net.Conn
	var r *resp.ReplyReader
	for pace := time.Tick(25 * time.Millisecond); ctx.Err() == nil; <-pace {
		if conn == nil {
			if h.do(func() (err error) { conn, err = net.Dial("tcp", "127.0.0.1:6379"); return err }) != nil {
				continue
			}
			r = resp.NewReplyReader(conn)
			worker.Reconnected()
		}
		now := time.Since(began)
		replies, err := exchange(conn, r, worker.Next(now, int(now/time.Second)))
		if err != nil {
			worker.Lost()
			conn.Close()
			conn = nil
		} else if err := worker.Done(time.Since(began), replies); err != nil {
			h.t.Error(err)
		} else if replies[len(replies)-1].Kind != resp.Error {
			answers.Add(1)
		}
	}
	if conn != nil {
		conn.Close()
	}
}

// One workload runs on strong keys and on plain ones, through the same faults.
func TestOnlyStrongKeysAreLinearizable(t *testing.T) {
	t.Parallel()
	n := newNetwork(t)
	hosts, dirs := []*host{n.addHost(), n.addHost(), n.addHost()}, []string{t.TempDir(), t.TempDir(), t.TempDir()}
	start := func(i int) {
		h := hosts[i]
		h.node = h.spawn(t, "server", "--bind", "0.0.0.0", "--node-name", "abc"[i:i+1], "--dir", dirs[i], "--cluster-secret", secret,
			"--join", hosts[0].ip+":16379,"+hosts[1].ip+":16379", "--strong-prefix", "strong:", "--voters", "a,b,c")
		h.node.log.Await(t, "ready to accept connections", 1)
		h.client = h.connect(t, "127.0.0.1:6379")
	}
	strong, plain := &linear.History{Prefix: "strong:"}, &linear.History{Prefix: "plain:"}
	ctx, stop := context.WithCancel(t.Context())
	var workers sync.WaitGroup
	var answers [3]atomic.Int64
	defer workers.Wait()
	defer stop()
	began := time.Now()
	for i, h := range hosts {
		start(i)
		for range 2 {
			workers.Go(func() { h.work(ctx, strong.NewWorker(1), began, &answers[i]) })
		}
		workers.Go(func() { h.work(ctx, plain.NewWorker(1), began, new(atomic.Int64)) })
	}
	// serves waits for some nodes to answer more commands on strong keys.
	serves := func(nodes ...int) {
		for _, i := range nodes {
			enough := answers[i%3].Load() + 25
			testkit.Eventually(t, func() error { return errorUnless(answers[i%3].Load() >= enough, "a node serves no strong keys") })
		}
	}
	leader := func() (i int) {
		serves(0, 1, 2)
		testkit.Eventually(t, func() error {
			_, name, _ := strings.Cut(testkit.Do(t, hosts[0].client, "INFO", "strong"), "strong_leader:")
			i = strings.IndexByte("abc", name[0])
			return errorUnless(i >= 0, "there is no leader")
		})
		return i
	}

	i := leader()
	hosts[i].cut(hosts[(i+1)%3], hosts[(i+2)%3])
	serves(i+1, i+2)
	testkit.Eventually(t, func() error { return errorUnless(strong.Tally().Refused > 0, "the minority has refused nothing") })
	heal(hosts...)

	i = leader()
	_ = hosts[i].node.cmd.Process.Signal(syscall.SIGSTOP) // A dead node would fail the next wait.
	serves(i+1, i+2)
	_ = hosts[i].node.cmd.Process.Signal(syscall.SIGCONT)

	i = leader()
	hosts[i].node.signal(t, syscall.SIGKILL)
	serves(i+1, i+2)
	start(i)

	leader()
	for _, h := range hosts {
		h.node.signal(t, syscall.SIGKILL)
	}
	for i := range hosts {
		start(i)
	}
	serves(0, 1, 2)
	stop()
	workers.Wait()

	t.Logf("strong keys: %+v; plain keys: %+v", strong.Tally(), plain.Tally())
	if err := strong.Check(); err != nil {
		t.Error(err)
	}
	if err := plain.Check(); err == nil || !strings.Contains(err.Error(), "is not linearizable") {
		t.Errorf("the check did not fail on plain keys: %v", err)
	}
}

func errorUnless(ok bool, text string) error {
	if ok {
		return nil
	}
	return errors.New(text)
}
