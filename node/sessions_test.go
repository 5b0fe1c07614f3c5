package node_test

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/testkit"
)

func TestMessagesAndNotificationsReachOtherNodes(t *testing.T) {
	t.Parallel()
	a, b, _ := trio(t)
	testkit.Do(t, b.client, "CONFIG", "SET", "notify-keyspace-events", "KA")
	subscription := b.client.Subscribe(t.Context(), "news", "__keyspace@0__:k")
	defer subscription.Close()
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	defer cancel()
	for range 2 {
		if _, err := subscription.Receive(ctx); err != nil {
			t.Fatal(err)
		}
	}
	expect := func(payload string) {
		t.Helper()
		if m, err := subscription.ReceiveMessage(ctx); err != nil || m.Payload != payload {
			t.Fatalf("got %.50v (%v), want %.50s", m, err, payload)
		}
	}
	testkit.Do(t, a.client, "SET", "k", "v")
	expect("set")

	// The sizes straddle that of a datagram.
	payload := func(i int) string { return strconv.Itoa(i) + strings.Repeat(".", i*10) }
	for i := range 300 {
		testkit.Do(t, a.client, "PUBLISH", "news", payload(i))
	}
	for i := range 300 {
		expect(payload(i))
	}
}

func TestPushOnOneNodeWakesAClientOfAnother(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	popped := make(chan []string)
	go func() { popped <- b.client.BLPop(t.Context(), testkit.Patience, "jobs").Val() }()
	testkit.Eventually(t, func() error {
		if info := testkit.Do(t, b.client, "INFO", "clients"); !strings.Contains(info, "blocked_clients:1") {
			return errors.New(info)
		}
		return nil
	})
	testkit.Do(t, a.client, "RPUSH", "jobs", "one")
	if got := strings.Join(<-popped, " "); got != "jobs one" {
		t.Errorf("BLPOP gave %q", got)
	}
	testkit.Eventually(t, testkit.Converged(a.client, b.client, c.client))
	if n := testkit.Do(t, a.client, "LLEN", "jobs"); n != "0" {
		t.Errorf("the pusher's node still has %s jobs", n)
	}
}
