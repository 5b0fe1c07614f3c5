package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

// twoCores runs pipelined SETs in this process, with no sockets, on one core and on two.
// A member's deltas are made and cut, and sent to no one.
func twoCores(ctx context.Context, _ product) (all []figure, err error) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	for _, kind := range []string{"alone", "a member"} {
		data := store.New(store.Config{Origin: 1, Replicated: kind != "alone", Lanes: 2})
		x := command.New(command.Config{Store: data, Settings: config.NewLive(config.Defaults())})
		var rates [3]figure
		// The first run fills the store.
		for i, cores := range []int{2, 1, 2} {
			if rates[i], err = execute(ctx, x, data, cores); err != nil {
				return nil, err
			}
			rates[i].name = fmt.Sprintf("SET in process, %s, cores: %d", kind, cores)
		}
		all = append(all, rates[1], rates[2], ratio("  two against one", rates[2], rates[1]))
	}
	return all, nil
}

func execute(ctx context.Context, x *command.Executor, data *store.Store, cores int) (figure, error) {
	// The sessions are made in turn for each core, as connections know nothing of cores.
	const requests, sessionsEach = 2 * million, 25
	runtime.GOMAXPROCS(cores)
	var workers sync.WaitGroup
	var done atomic.Int64
	errs, began := make([]error, cores), time.Now()
	for core := range cores {
		c := newCaller(x, sessionsEach)
		workers.Go(func() {
			defer c.close()
			for cut := began; errs[core] == nil && done.Add(sessionsEach*depth) < requests; {
				errs[core] = errors.Join(c.round(), ctx.Err())
				if now := time.Now(); core == 0 && now.Sub(cut) >= time.Millisecond {
					data.Cut(now.UnixNano())
					cut = now
				}
			}
		})
	}
	workers.Wait()
	return figure{unit: "k/s", value: requests / 1000 / time.Since(began).Seconds()}, errors.Join(errs...)
}

// depth is the number of commands in a caller's pipeline.
const depth = 16

// caller does for some sessions what their connections would.
type caller struct {
	sessions []*command.Session
	input    []byte
	args     [depth][][]byte
	replies  resp.Writer
}

func newCaller(x *command.Executor, sessions int) *caller {
	c := &caller{}
	for range sessions {
		c.sessions = append(c.sessions, x.NewSession("", ""))
	}
	key := keyAt(0)
	one := fmt.Sprintf("*3\r\n$3\r\nSET\r\n$%d\r\n%s\r\n$%d\r\n%s\r\n", len(key), key, len(value), value)
	c.input = []byte(strings.Repeat(one, depth))
	for i := range c.args {
		for _, word := range []string{"SET", key, value} {
			c.args[i] = append(c.args[i], c.input[i*len(one)+strings.Index(one, word):][:len(word)])
		}
	}
	return c
}

// round runs one pipeline of random keys in each session.
func (c *caller) round() error {
	for _, s := range c.sessions {
		for _, args := range c.args {
			key := args[1]
			for i, n := 1, rand.Uint32N(million); i <= 6; i, n = i+1, n/10 {
				key[len(key)-i] = '0' + byte(n%10)
			}
		}
		c.replies.Reset()
		s.Prefetch(c.input)
		for _, args := range c.args {
			s.Pipeline(args, &c.replies)
		}
		s.Settle(&c.replies)
		s.EndBatch()
		if c.replies.Len() != depth*len("+OK\r\n") {
			return fmt.Errorf("SET replied %q", c.replies.Bytes())
		}
	}
	return nil
}

func (c *caller) close() {
	for _, s := range c.sessions {
		s.Close()
	}
}
