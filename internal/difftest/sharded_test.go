package difftest

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/node"
)

// startSharded returns one of three nodes that each hold a third of the keys.
func startSharded(t *testing.T) net.Addr {
	settings := map[string]string{
		"cluster-secret": strings.Repeat("secret", 6), "replication-factor": "1",
		"save": "", "appendonly": "no", "proto-max-bulk-len": "1mb",
	}
	var addresses []net.Addr
	for _, name := range []string{"a", "b", "c"} {
		settings["node-name"], settings["dir"] = name, t.TempDir()
		n, err := node.Start(node.Config{Settings: settings, FreePorts: true, Log: slog.New(slog.DiscardHandler)})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = n.Stop(t.Context()) }) // The context has ended by then, so there is no handover.
		address, err := net.ResolveTCPAddr("tcp", n.Addr())
		if err != nil {
			t.Fatal(err)
		}
		settings["join"], addresses = n.ClusterAddr(), append(addresses, address)
	}
	for _, address := range addresses {
		c := dial(t, address)
		testkit.Eventually(t, func() error {
			if info := c.do("INFO", "replication").text(); !strings.Contains(info, "peers:2\r") || !strings.Contains(info, "partitions_moving:0\r") {
				return fmt.Errorf("not in balance: %s", info)
			}
			return nil
		})
	}
	return addresses[0]
}

// Apart from what docs/routing.md rules out, a client must not be able to tell that its keys are on other nodes.
func TestCommandsThroughAForwardingNode(t *testing.T) {
	t.Setenv("LC_ALL", "C")
	eachSeed(t, func(t *testing.T, rng *rand.Rand) {
		redis, version := startRedis(t, sharedFlags())
		both := servers{godwit: startSharded(t), redis: redis, version: version}
		s, aside := both.newSession(t), dial(t, both.godwit)
		// A node with peers gives a HyperLogLog's cached count as stale.
		cached := len("HYLL....")
		s.differences = append(s.differences, difference{excuse: func(_ []string, godwit, redis string) bool {
			at := strings.Index(godwit, "HYLL") + cached
			return at >= cached && len(godwit) == len(redis) && at+8 <= len(redis) && godwit[:at]+godwit[at+8:] == redis[:at]+redis[at+8:]
		}})
		s.refuses = func(args []string) bool {
			calls := func(names ...string) bool {
				return slices.ContainsFunc(names, func(name string) bool { return isCall(args, name) })
			}
			switch {
			case calls("SWAPDB", "INFO", "CONFIG", "MULTI", "WATCH", "EVAL", "EVALSHA", "EVAL_RO", "EVALSHA_RO", "FCALL", "FCALL_RO"):
				return true
			case calls("SORT", "SORT_RO") && strings.Contains(strings.Join(args, ""), "*"):
				return true
			case calls("MGET", "DEL", "UNLINK", "EXISTS", "TOUCH", "MSET"):
				return false
			}
			keys := aside.do(append([]string{"COMMAND", "GETKEYS"}, args...)...).elems
			return slices.ContainsFunc(keys, func(key reply) bool {
				return placement.Slot([]byte(key.text())) != placement.Slot([]byte(keys[0].text()))
			})
		}
		generators := slices.DeleteFunc(urn(families()...), func(g generator) bool {
			return slices.ContainsFunc(slices.Concat(g.prelude, g.followUp), s.refuses)
		})
		for range leastSteps / 2 {
			s.step(generators[rng.IntN(len(generators))], rng)
		}
	})
}
