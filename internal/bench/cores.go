package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/buffers"
	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

// engine is a node without its sockets. A member's deltas are made and cut, and sent to no one.
type engine struct {
	data     *store.Store
	executor *command.Executor
}

// twoCores runs pipelined SETs in this process, on one core and on two. Two stores, with
// a core each, show the most that the machine allows.
func twoCores(ctx context.Context, _ product) (all []figure, err error) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	for _, kind := range []string{"alone", "a member"} {
		var a, b engine
		for _, e := range []*engine{&a, &b} {
			e.data = store.New(store.Config{Origin: 1, Replicated: kind != "alone", Lanes: 2})
			e.executor = command.New(command.Config{Store: e.data, Settings: config.NewLive(config.Defaults())})
		}
		if _, err := execute(ctx, 6*million, a, b); err != nil {
			return nil, err
		}
		// Short runs in turn, since a shared machine's speed wanders.
		var one, shared, apart []float64
		for range 15 {
			var rates [3]float64
			for i, engines := range [][]engine{{a}, {a, a}, {a, b}} {
				if rates[i], err = execute(ctx, million/10*int64(len(engines)), engines...); err != nil {
					return nil, err
				}
			}
			one, shared, apart = append(one, rates[0]/1000), append(shared, rates[1]/rates[0]), append(apart, rates[2]/rates[0])
		}
		all = append(all,
			figure{name: "SET in process, " + kind + ", one core", unit: "k/s", value: median(one)},
			figure{name: "  two cores against one", unit: "ratio", value: median(shared)},
			figure{name: "  the same, with a store each", unit: "ratio", value: median(apart)})
	}
	return all, nil
}

// execute gives a core to each of engines, and returns the commands run a second.
func execute(ctx context.Context, requests int64, engines ...engine) (float64, error) {
	const sessionsEach = 25
	runtime.GOMAXPROCS(len(engines))
	callers := make([]*caller, len(engines))
	for core, e := range engines {
		callers[core] = newCaller(e.executor, sessionsEach)
		defer callers[core].close()
	}
	var workers sync.WaitGroup
	var begun atomic.Int64
	errs, began := make([]error, len(engines)), time.Now()
	for core, e := range engines {
		workers.Go(func() {
			cuts := slices.Index(engines, e) == core
			for cut := began; errs[core] == nil && begun.Add(sessionsEach*depth) <= requests; {
				errs[core] = errors.Join(callers[core].round(), ctx.Err())
				if now := time.Now(); cuts && now.Sub(cut) >= time.Millisecond {
					_, deltas := e.data.Cut(now.UnixNano())
					buffers.Put(deltas)
					cut = now
				}
			}
		})
	}
	workers.Wait()
	return float64(requests) / time.Since(began).Seconds(), errors.Join(errs...)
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
