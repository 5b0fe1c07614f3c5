package difftest

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/store"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed")
	seedCount = flag.Uint64("seeds", 3, "how many seeds to run")
	focus     = flag.String("commands", "", "a regular expression: TestCommands and TestCommandsOnAReplicatedStore send only the commands that match")
)

// A run grows with the command table, so that each generator of the usual weight gets its share of steps.
const (
	stepsPerGenerator = 20
	leastSteps        = 3000
)

// eachSeed runs a subtest for each seed. Each has servers of its own, so it replays alone.
func eachSeed(t *testing.T, run func(*testing.T, *rand.Rand)) {
	findRedis(t)
	for i := range *seedCount {
		seed := *firstSeed + i
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { run(t, rand.New(rand.NewPCG(seed, 0))) })
	}
}

// urn holds each generator as many times as it weighs.
func urn(families ...family) []generator {
	var all []generator
	for _, f := range families {
		for _, g := range f.generators {
			all = append(all, slices.Repeat([]generator{g}, g.weight)...)
		}
	}
	return all
}

func TestCommands(t *testing.T) {
	eachSeed(t, func(t *testing.T, rng *rand.Rand) { compareCommands(t, rng, standalone()) })
}

// A cluster member keeps tombstones and counts by increments, and a client must not be able to tell. The few partitions
// make keys share pages and tables.
func TestCommandsOnAReplicatedStore(t *testing.T) {
	eachSeed(t, func(t *testing.T, rng *rand.Rand) {
		compareCommands(t, rng, store.New(store.Config{Origin: 1, Seed: 1, Replicated: true, Partitions: 2, TombstoneBudget: 4}))
	})
}

func compareCommands(t *testing.T, rng *rand.Rand, data *store.Store) {
	t.Setenv("LC_ALL", "C") // Redis's SORT ALPHA follows its locale
	chosen := regexp.MustCompile("(?i)" + *focus)
	generators := slices.DeleteFunc(urn(families()...), func(g generator) bool { return !chosen.MatchString(g.name) })
	s := startServers(t, data).newSession(t)
	for range max(leastSteps, len(generators)*stepsPerGenerator/usualWeight) {
		s.step(generators[rng.IntN(len(generators))], rng)
		if rng.IntN(100) == 0 { // the background work of a node, at points that the seed fixes
			data.Cut(time.Now().UnixNano())
			data.Maintain(time.Now().UnixNano())
		}
	}
	for db := range store.Databases {
		s.send([]string{"SELECT", strconv.Itoa(db)}, nil)
		s.send([]string{"KEYS", "*"}, unordered)
		for _, key := range s.redis.do("KEYS", "*").elems {
			s.inspect([]string{key.text()})
		}
	}
}

// Each round starts on new connections, which have not given the password.
func TestCommandsBehindAPassword(t *testing.T) {
	generators := append(urn(connectionFamily()), call("GET", key), call("DBSIZE"), call("NO-SUCH-COMMAND"))
	eachSeed(t, func(t *testing.T, rng *rand.Rand) {
		servers := startServers(t, standalone(), "--requirepass", password)
		for range 20 {
			s := servers.newSession(t)
			s.hasPassword = true
			for range 15 {
				s.step(generators[rng.IntN(len(generators))], rng)
			}
		}
	})
}

// Clients route and check calls by what COMMAND INFO says.
func TestCommandTable(t *testing.T) {
	s := startServers(t, standalone()).newSession(t)
	for _, protocol := range []string{"2", "3"} {
		s.send([]string{"HELLO", protocol}, greeting)
		for _, name := range s.godwit.do("COMMAND", "LIST").elems {
			args := []string{"COMMAND", "INFO", name.text()}
			if !strings.HasPrefix(name.text(), "godwit") && !s.avoids(args) {
				s.send(args, commandEntry)
			}
		}
	}
}

func TestEveryCommandHasAGenerator(t *testing.T) {
	generated, exempt := map[string]bool{}, map[string]bool{}
	for _, f := range families() {
		for _, g := range f.generators {
			words := strings.Fields(strings.ToLower(g.name))
			generated[words[0]] = true
			generated[strings.Join(words[:min(2, len(words))], "|")] = true
		}
		for name, reason := range f.exempt {
			exempt[name] = reason != ""
		}
	}
	listed := dial(t, startGodwit(t, standalone(), nil)).do("COMMAND", "LIST")
	if len(listed.elems) == 0 {
		t.Fatalf("COMMAND LIST gave %q", listed)
	}
	for _, entry := range listed.elems {
		name := entry.text()
		container, _, _ := strings.Cut(name, "|")
		if generated[name] == (exempt[name] || exempt[container]) {
			t.Errorf("%s needs, in its family, either a generator or a reason to be exempt", name)
		}
	}
}
