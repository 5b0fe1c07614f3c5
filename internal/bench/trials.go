package main

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

const million = 1_000_000

// trial is measured on a fresh server.
type trial struct {
	name     string
	settings []string
	// member gives Godwit a cluster secret, and with it all that replication keeps.
	member bool
	steps  []step
	// whole, if set, is the trial, and starts what it needs. alone leaves Redis out.
	whole func(context.Context, product) ([]figure, error)
	alone bool
}

type step func(*server) ([]figure, error)

func trials() []trial {
	all := []trial{
		{name: "strings", steps: []step{
			pipelined("SET", 3*million), pipelined("GET", 3*million), resident("Memory after those"), pipelined("INCR", 2*million),
		}},
		{name: "unpipelined", steps: []step{unpipelined("SET"), unpipelined("GET"), unpipelined("INCR")}},
		{name: "collections", steps: []step{
			pipelined("HSET", million), pipelined("SADD", million), pipelined("ZADD", million/2),
			pipelined("LPUSH", million), driven(load{"LRANGE of 100, pipeline 16", million / 10, 16, []string{"LRANGE", "mylist", "0", "99"}}),
			pipelined("LPOP", million), driven(load{"XADD, pipeline 16", million, 16, []string{"XADD", "mystream", "*", "field", value}}),
			pipelined("MSET", million/5),
		}},
		{name: "scripts", steps: []step{evaluated("EVALSHA, pipeline 16", million, 16), evaluated("EVALSHA", million/5, 1)}},
		{name: "loading", steps: []step{filled(million, stringAt), loaded}},
		{name: "memory-strings", member: true, steps: []step{filled(million, stringAt), resident("A million strings")}},
		{name: "memory-ttls", member: true, steps: []step{
			filled(million, func(i int) []string { return append(stringAt(i), "EX", "3600") }), resident("A million strings with TTLs"),
		}},
		{name: "memory-hashes", member: true, steps: []step{
			filled(million, func(i int) []string { return []string{"HSET", keyAt(i / 10), "field" + strconv.Itoa(i%10), value} }),
			resident("100,000 hashes of ten fields"),
		}},
		{name: "memory-zset", member: true, steps: []step{
			filled(million, func(i int) []string { return []string{"ZADD", "z", strconv.Itoa(i), keyAt(i)} }), resident("A sorted set of a million"),
		}},
		{name: "memory-list", member: true, steps: []step{
			filled(million, func(int) []string { return []string{"RPUSH", "l", value} }), resident("A list of a million"),
		}},
	}
	for _, policy := range []string{"everysec", "always"} {
		all = append(all, trial{name: "log-" + policy, settings: []string{"--appendonly", "yes", "--appendfsync", policy}, steps: []step{
			driven(load{"SET, " + policy + ", pipeline 16", 2 * million, 16, []string{"-t", "set"}}),
			driven(load{"SET, " + policy, million / 10, 1, []string{"-t", "set"}}),
		}})
	}
	return slices.Concat(all, clusterTrials(), cacheTrials())
}

// round returns each product's figures. The products take turns at every step, so that
// the two figures of a ratio are close in time.
func (t trial) round(ctx context.Context, products []product) ([][]figure, error) {
	if t.alone {
		products = products[:1]
	}
	all, servers := make([][]figure, len(products)), make([]*server, len(products))
	for i, p := range products {
		var err error
		if t.whole != nil {
			all[i], err = t.whole(ctx, p)
		} else if servers[i], err = p.start(ctx, t.settingsOf(p)...); err == nil {
			defer servers[i].remove()
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", p.path, err)
		}
	}
	for _, step := range t.steps {
		for i, s := range servers {
			figures, err := step(s)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", s.path, err)
			}
			all[i] = append(all[i], figures...)
		}
	}
	return all, nil
}

func (t trial) settingsOf(p product) []string {
	if t.member && p.isGodwit {
		return append([]string{"--cluster-secret", rand.Text() + rand.Text()}, t.settings...)
	}
	return t.settings
}

// value, and the keys of keyAt, have the sizes that redis-benchmark uses.
var value = strings.Repeat("x", 64)

func keyAt(i int) string      { return fmt.Sprintf("key:%012d", i) }
func stringAt(i int) []string { return []string{"SET", keyAt(i), value} }

func driven(l load) step { return func(s *server) ([]figure, error) { return s.drive(l) } }

func pipelined(test string, requests int) step {
	return driven(load{test + ", pipeline 16", requests, 16, []string{"-t", test}})
}

func unpipelined(test string) step { return driven(load{test, million / 5, 1, []string{"-t", test}}) }

func resident(name string) step { return func(s *server) ([]figure, error) { return s.resident(name) } }

func filled(n int, command func(i int) []string) step {
	return func(s *server) ([]figure, error) {
		_, err := s.send(n, command)
		return nil, err
	}
}

// loaded times a start from an RDB file or a checkpoint.
func loaded(s *server) ([]figure, error) {
	if _, err := s.do("SAVE"); err != nil {
		return nil, err
	}
	s.kill()
	began := time.Now()
	if err := s.launch(); err != nil {
		return nil, err
	}
	took := time.Since(began)
	size, err := s.do("DBSIZE")
	if err == nil && size.Int != million {
		err = fmt.Errorf("loaded %d keys", size.Int)
	}
	return []figure{{name: "Start with a million keys", unit: "s", value: took.Seconds()}}, err
}
