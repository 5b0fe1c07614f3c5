package client_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/godwitdb/godwit/client"
	"github.com/godwitdb/godwit/internal/testkit"
)

func TestLoginDatabaseAndUnixSocket(t *testing.T) {
	t.Parallel()
	dir, err := os.MkdirTemp("", "godwit") // t.TempDir can be too long for a socket's name.
	if err != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(dir)
	socket := filepath.Join(dir, "s")
	n, stop := startNode(map[string]string{"requirepass": "root", "unixsocket": socket})
	defer stop()
	admin := open(t, client.Config{Addrs: []string{n.Addr()}, Password: "root"})
	expect(t, admin, "ACL SETUSER app on >pw ~* +set +get +pttl +select", "OK")

	app := open(t, client.Config{Addrs: []string{socket}, User: "app", Password: "pw", DB: 3})
	if err := app.Set(t.Context(), "k", "", time.Hour); err != nil {
		t.Fatal(err)
	}
	if value, found, err := app.Get(t.Context(), "k"); value != "" || !found || err != nil {
		t.Errorf("an empty string: %q, %v, %v", value, found, err)
	}
	if left, err := app.Do(t.Context(), "PTTL", "k"); left.Int < 3_000_000 || left.Int > 3_600_000 {
		t.Errorf("its TTL: %v, %v", left, err)
	}
	if _, found, err := admin.Get(t.Context(), "k"); found || err != nil {
		t.Errorf("in database 0: %v, %v", found, err)
	}
	if short, negative := app.Set(t.Context(), "k", "", 1), app.Set(t.Context(), "k", "", -1); short != nil || negative == nil {
		t.Errorf("TTLs of 1 and -1 ns: %v and %v", short, negative)
	}
	for want, cfg := range map[string]client.Config{"NOAUTH": {}, "WRONGPASS": {Password: "no"}, "ERR": {Password: "root", DB: 99}} {
		cfg.Addrs = []string{n.Addr()}
		var reply client.ServerError
		if err := open(t, cfg).Set(t.Context(), "k", "v", 0); !errors.As(err, &reply) || reply.Code() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAPipelineLargerThanTheSocketBuffers(t *testing.T) {
	t.Parallel()
	n, stop := startNode(nil)
	defer stop()
	value := strings.Repeat("\x00\r\n\xff", 16<<10)
	c := open(t, client.Config{Addrs: []string{n.Addr()}, Timeout: testkit.Patience})
	replies, err := c.Pipeline(t.Context(), slices.Repeat([][]string{{"ECHO", value}}, 400)...)
	if err != nil || len(replies) != 400 || replies[399].Text != value {
		t.Errorf("got %d replies and %v", len(replies), err)
	}
}

// Every increment is in the total once if it was acknowledged, and at most once if it was uncertain.
func TestNoWriteRepeatsWhileConnectionsAreKilled(t *testing.T) {
	t.Parallel()
	n, stop := startNode(nil)
	defer stop()
	c := open(t, client.Config{Addrs: []string{n.Addr(), n.Addr()}, Timeout: testkit.Patience})
	var wg sync.WaitGroup
	var doubts atomic.Int64
	failures := make([][]error, 8)
	for worker := range failures {
		wg.Go(func() {
			for i := range 200 {
				_, err := c.Do(t.Context(), "HINCRBY", "runs", fmt.Sprint(worker, ":", i), "1")
				if failures[worker] = append(failures[worker], err); errors.Is(err, client.ErrUncertain) {
					doubts.Add(1)
				}
				if i%20 == worker {
					_, _ = c.Do(t.Context(), "CLIENT", "KILL", "TYPE", "normal") // Another worker may kill this one first.
				}
			}
		})
	}
	wg.Wait()
	t.Logf("%d writes were uncertain", doubts.Load())
	for worker, errs := range failures {
		for i, err := range errs {
			reply, readErr := c.Do(t.Context(), "HGET", "runs", fmt.Sprint(worker, ":", i))
			runs, _ := strconv.Atoi(reply.Text)
			if readErr != nil || runs > 1 || !errors.Is(err, client.ErrUncertain) && (runs == 1) != (err == nil) {
				t.Fatalf("a write that returned %v ran %d times (%v)", err, runs, readErr)
			}
		}
	}
}

func TestASubscriptionOutlivesItsConnectionAndItsContexts(t *testing.T) {
	t.Parallel()
	n, stop := startNode(nil)
	defer stop()
	c := open(t, client.Config{Addrs: []string{n.Addr()}})
	ctx, cancel := context.WithCancel(t.Context())
	sub, err := c.Subscribe(ctx, "a", "b")
	if cancel(); err != nil {
		t.Fatal(err)
	}
	if _, err := sub.Receive(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	expect(t, c, "CLIENT KILL TYPE pubsub", "1")
	testkit.Eventually(t, func() error {
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		defer cancel()
		published := c.Publish(t.Context(), "b", "hello")
		_, err := sub.Receive(ctx)
		return errors.Join(published, err)
	})
	sub.Close()
	if _, err := sub.Receive(t.Context()); !errors.Is(err, client.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}
