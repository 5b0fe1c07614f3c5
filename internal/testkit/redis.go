package testkit

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
)

// Absent stands for a key that does not exist, in Holds.
const Absent = "(nil)"

// Client returns a client that is closed with the test. It never repeats a
// command, so that every acknowledged write counts once.
func Client(t testing.TB, options redis.Options) *redis.Client {
	options.MaxRetries, options.ReadTimeout, options.WriteTimeout = -1, Patience, Patience
	c := redis.NewClient(&options)
	t.Cleanup(func() { c.Close() })
	return c
}

// Do runs a command that must succeed, and returns its reply as text.
func Do(t testing.TB, c *redis.Client, words ...string) string {
	t.Helper()
	args := make([]any, len(words))
	for i, word := range words {
		args[i] = word
	}
	reply, err := c.Do(context.Background(), args...).Result()
	if err != nil {
		t.Fatalf("%.40q: %v", words, err)
	}
	return fmt.Sprint(reply)
}

// Holds checks that key has the value want on every node.
func Holds(key, want string, nodes ...*redis.Client) func() error {
	return func() error {
		for i, c := range nodes {
			got, err := c.Get(context.Background(), key).Result()
			if errors.Is(err, redis.Nil) {
				got, err = Absent, nil
			}
			if err != nil {
				return err
			}
			if got != want {
				return fmt.Errorf("node %d of %d has %s = %.40q, want %.40q", i+1, len(nodes), key, got, want)
			}
		}
		return nil
	}
}

// Converged checks that the nodes have one digest.
func Converged(nodes ...*redis.Client) func() error {
	return func() error {
		digests := make([]string, len(nodes))
		for i, c := range nodes {
			var err error
			if digests[i], err = c.Do(context.Background(), "GODWIT", "DIGEST").Text(); err != nil {
				return err
			}
			if digests[i] != digests[0] {
				return fmt.Errorf("digests differ: %v", digests[:i+1])
			}
		}
		return nil
	}
}

// All checks each of several conditions.
func All(checks ...func() error) func() error {
	return func() error {
		for _, check := range checks {
			if err := check(); err != nil {
				return err
			}
		}
		return nil
	}
}

// Sees checks GODWIT MEMBERS on every node against a list such as "a:alive b:down".
func Sees(want string, nodes ...*redis.Client) func() error {
	return func() error {
		for i, c := range nodes {
			members, err := c.Do(context.Background(), "GODWIT", "MEMBERS").Slice()
			if err != nil {
				return err
			}
			states := make([]string, len(members))
			for j, member := range members {
				fields, _ := member.(map[any]any)
				states[j] = fmt.Sprintf("%v:%v", fields["name"], fields["state"])
			}
			if got := strings.Join(states, " "); got != want {
				return fmt.Errorf("node %d of %d sees %q, want %q", i+1, len(nodes), got, want)
			}
		}
		return nil
	}
}

// Fill sets n keys that start with prefix.
func Fill(t testing.TB, c *redis.Client, prefix string, n int) {
	t.Helper()
	_, err := c.Pipelined(context.Background(), func(p redis.Pipeliner) error {
		for i := range n {
			p.Set(context.Background(), prefix+strconv.Itoa(i), strings.Repeat("v", 64), 0)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
