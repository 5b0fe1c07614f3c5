package server

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/godwitdb/godwit/resp"
)

func (c *client) ask(line string) resp.Value {
	c.t.Helper()
	reply, err := c.send(line + "\r\n").replies.ReadReply()
	if err != nil {
		c.t.Fatalf("%.100s: %v", line, err)
	}
	return reply
}

// untilInfo ends at the connection's deadline if the line never shows.
func (c *client) untilInfo(line string) {
	c.t.Helper()
	for !strings.Contains(c.ask("INFO").String(), line+`\r`) {
	}
}

func TestCommandsWaitBehindABlockedOne(t *testing.T) {
	addr := listen(t, newServer(), nil)
	waiter, pusher := dial(t, addr), dial(t, addr)
	waiter.send("PING\r\nBLPOP q 0\r\nINCR n\r\n").expect("PONG")
	pusher.untilInfo("blocked_clients:1")
	waiter.send(strings.Repeat("INCR n\r\n", 1000))
	pusher.send("GET n\r\nRPUSH q x\r\nLLEN q\r\n").expect("nil", "1", "0")
	waiter.expect(`["q" "x"]`)
	for i := range 1001 {
		waiter.expect(fmt.Sprint(i + 1))
	}
	waiter.send("BLPOP q 0.001\r\nPING\r\n").expect("nil", "PONG")
}

func TestClientThatLeavesWhileBlockedTakesNothing(t *testing.T) {
	addr := listen(t, newServer(), nil)
	pusher := dial(t, addr)
	for _, behind := range []string{"", "PING\r\n"} {
		waiter := dial(t, addr).send("BLPOP q 0\r\n" + behind)
		pusher.untilInfo("blocked_clients:1")
		waiter.Close()
		pusher.untilInfo("blocked_clients:0")
		pusher.send("RPUSH q x\r\nLPOP q\r\n").expect("1", `"x"`)
	}
}

func TestKillAndCloseEndWaitingClients(t *testing.T) {
	s := newServer()
	addr := listen(t, s, nil)
	subscriber := dial(t, addr).send("SUBSCRIBE c\r\n").expect(`["subscribe"`)
	waiter, operator := dial(t, addr).send("BLPOP q 0\r\n"), dial(t, addr)
	operator.untilInfo("blocked_clients:1")
	operator.send("CLIENT KILL TYPE pubsub\r\n").expect("1")
	subscriber.expectClosed()
	s.Close()
	waiter.expectClosed()
}

func TestSlowSubscriberStallsNoOne(t *testing.T) {
	addr := listen(t, newServer(), nil)
	publisher := dial(t, addr).send("CONFIG SET client-output-buffer-limit \"pubsub 1mb 0 0\"\r\n").expect("OK")
	dial(t, addr).send("SUBSCRIBE c\r\n").expect(`["subscribe"`)
	quick := dial(t, addr).send("SUBSCRIBE c\r\n").expect(`["subscribe"`)
	for receivers := int64(2); receivers == 2; quick.expect(`["message" "c"`) {
		receivers = publisher.ask("PUBLISH c " + strings.Repeat("m", 60<<10)).Int
	}
	publisher.untilInfo("client_output_buffer_limit_disconnections:1")
}

// Timeouts race with pushes, and moves with both.
func TestEachJobIsTakenOnce(t *testing.T) {
	const jobs, workers = 600, 6
	addr := listen(t, newServer(), nil)
	var wg sync.WaitGroup
	for i := range workers {
		c := dial(t, addr)
		wg.Go(func() {
			for c.ask("LLEN done").Int < jobs {
				c.ask([]string{"BLMOVE todo doing LEFT RIGHT 0.001", "BLMOVE doing done LEFT RIGHT 0.001"}[i%2])
			}
		})
	}
	pusher := dial(t, addr)
	for i := range jobs {
		pusher.ask(fmt.Sprint("RPUSH todo ", i))
	}
	wg.Wait()
	for i, job := range pusher.ask("LRANGE done 0 -1").Elems {
		if job.String() != fmt.Sprintf(`"%d"`, i) {
			t.Fatalf("job %d is %v", i, job)
		}
	}
}

func TestTransactionsAreIsolated(t *testing.T) {
	addr := listen(t, newServer(), nil)
	var wg sync.WaitGroup
	for range 4 {
		c := dial(t, addr)
		wg.Go(func() {
			for range 200 {
				c.send("MULTI\r\nINCR a\r\nSELECT 1\r\nINCR b\r\nSELECT 0\r\n").expect("OK", "QUEUED", "QUEUED", "QUEUED", "QUEUED")
				if r := c.ask("EXEC"); r.Elems[0].Int != r.Elems[2].Int {
					t.Errorf("the counters are apart: %v", r)
					return
				}
			}
		})
	}
	wg.Wait()
}
