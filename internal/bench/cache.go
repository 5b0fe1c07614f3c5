package main

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"sort"
	"strconv"
	"strings"
	"time"

	"github.com/godwitdb/godwit/resp"
)

// zipf is a cache's load: keys are read with a chance that falls with their rank, and set if they miss.
type zipf struct {
	name           string
	keys, requests int
	size           func(key int) int
}

func cacheTrials() (all []trial) {
	for _, policy := range []string{"lru", "lfu"} {
		for _, z := range []zipf{
			{"64", 2 * million, 2 * million, func(int) int { return 64 }},
			{"1000", million / 2, million / 2, func(int) int { return 1000 }},
			{"mixed", million / 2, million, func(key int) int { return int(16 * math.Exp2(float64(key*7919%1000)/125)) }},
		} {
			all = append(all, trial{
				name: "cache-" + policy + "-" + z.name, member: true, settings: []string{"--maxmemory", "32mb", "--maxmemory-policy", "allkeys-" + policy},
				steps: []step{z.hitRate("Hits, " + policy + ", values " + z.name), resident("  resident")},
			})
		}
	}
	full := []string{"--maxmemory", "100mb", "--maxmemory-policy", "allkeys-lru"}
	all = append(all, trial{name: "cache-evicting", settings: full, steps: []step{
		filled(million, stringAt), driven(load{"SET that evicts, pipeline 16", million, 16, []string{"-r", "100000000", "-t", "set"}}),
	}})
	for _, size := range []int{64, 2000} {
		all = append(all, trial{name: "cache-partition-" + strconv.Itoa(size), alone: true, whole: grouped(partitioned(size), append(full, "--appendonly", "yes")...)})
	}
	return all
}

// hitRate is over the second half of the requests.
func (z zipf) hitRate(name string) step {
	const batch, exponent = 100, 0.99
	return func(s *server) ([]figure, error) {
		cumulative, sum := make([]float64, z.keys), 0.0
		for i := range cumulative {
			sum += math.Pow(float64(i+1), -exponent)
			cumulative[i] = sum
		}
		conn, err := net.Dial("tcp", address(s.port))
		if err != nil {
			return nil, err
		}
		defer conn.Close()
		replies, rng, filler := resp.NewReplyReader(conn), rand.New(rand.NewPCG(1, 1)), strings.Repeat("x", 1<<12)
		var commands []byte
		var keys [batch]int
		for done, hits, sets := 0, 0, 0; ; done += batch {
			if done == z.requests {
				return []figure{{name: name, unit: "%", value: 200 * float64(hits) / float64(z.requests)}}, nil
			}
			for i := range keys {
				keys[i] = sort.SearchFloat64s(cumulative, sum*rng.Float64())
				commands = fmt.Appendf(commands, "GET %s\r\n", keyAt(keys[i]))
			}
			if _, err := conn.Write(commands); err != nil {
				return nil, err
			}
			commands = commands[:0]
			for i := -sets; i < batch; i++ {
				reply, err := replies.ReadReply()
				switch {
				case err != nil || reply.Kind == resp.Error:
					return nil, errors.Join(err, errors.New(reply.Text))
				case i < 0:
					sets--
				case reply.Text == "":
					commands = fmt.Appendf(commands, "SET %s %s\r\n", keyAt(keys[i]), filler[:z.size(keys[i])])
					sets++
				case done >= z.requests/2:
					hits++
				}
			}
		}
	}
}

// partitioned overfills one of three members while connected, and then each side of a
// partition with keys of its own, and heals it. A side is cut off by stopping the other.
func partitioned(size int) func(*group) ([]figure, error) {
	return func(g *group) (all []figure, err error) {
		if err := g.grow(3, peerCore()); err != nil {
			return nil, err
		}
		text, keys, next := strings.Repeat("x", size), 100*million/(size+36), 0
		fill := func(s *server, n int, stopped ...*server) error {
			if err := signalAll("STOP", stopped); err != nil {
				return err
			}
			_, err := s.send(n, func(i int) []string { return []string{"SET", keyAt(next + i), text} })
			next += n
			return errors.Join(err, signalAll("CONT", stopped))
		}
		a, b, c := g.servers[0], g.servers[1], g.servers[2]
		if err := errors.Join(fill(a, keys), g.settle(), fill(a, 3*keys, b, c), fill(b, keys, a)); err != nil {
			return nil, err
		}
		healed := time.Now()
		if err := g.settle(); err != nil {
			return nil, err
		}
		all = append(all, figure{name: fmt.Sprintf("Heal, values %d", size), unit: "s", value: time.Since(healed).Seconds()})
		left, err := a.do("DBSIZE")
		all = append(all, figure{name: "  keys left", unit: "k", value: float64(left.Int) / 1000})
		for i, s := range g.servers {
			peak, bad := s.memory("VmHWM")
			all, err = append(all, figure{name: "  peak resident, node " + strconv.Itoa(i+1), unit: "MiB", value: peak}), errors.Join(err, bad)
		}
		return all, err
	}
}
