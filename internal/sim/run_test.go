package sim

import (
	"flag"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
)

// testSeeds is how many seeds run unless more are asked for.
const testSeeds = 300

var (
	firstSeed     = flag.Uint64("first", 1, "the first seed")
	seedCount     = flag.Uint64("seeds", testSeeds, "how many seeds to run")
	profileName   = flag.String("profile", "", "calm, moderate, chaos or ring; by default the seed chooses")
	trace         = flag.Bool("trace", false, "print all that happens")
	traceMessages = flag.Bool("messages", false, "with -trace, print every message too")
)

// optionsFor gives every fifth seed to ring, and half of the rest to chaos.
func optionsFor(t *testing.T, seed uint64) Options {
	t.Helper()
	profiles := Profiles()
	const chaos, ring = 2, 3
	i := min(int(seed%4), chaos)
	if seed%5 == 0 {
		i = ring
	}
	if *profileName != "" {
		if i = slices.IndexFunc(profiles, func(p Profile) bool { return p.Name == *profileName }); i < 0 {
			t.Fatalf("there is no profile %q: choose calm, moderate, chaos or ring", *profileName)
		}
	}
	return Options{Seed: seed, Profile: profiles[i]}
}

func TestSeeds(t *testing.T) {
	const maxFailures, reportEvery = 20, 500
	// Runs make much garbage and keep little.
	defer debug.SetGCPercent(debug.SetGCPercent(1000))
	failures := 0
	for i := uint64(0); i < *seedCount && failures < maxFailures; i++ {
		opts := optionsFor(t, *firstSeed+i)
		if *trace {
			opts.Trace, opts.TraceMessages = os.Stdout, *traceMessages
		}
		if err := Run(opts); err != nil {
			failures++
			t.Errorf("make sim SEED=%d PROFILE=%s\n%v", opts.Seed, opts.Profile.Name, err)
		}
		if (i+1)%reportEvery == 0 {
			t.Logf("%d seeds, %d failed", i+1, failures)
		}
	}
}

func TestSeedReplaysExactly(t *testing.T) {
	for seed := range uint64(8) {
		var traces [2]strings.Builder
		for i := range traces {
			opts := optionsFor(t, seed)
			opts.Trace, opts.TraceMessages = &traces[i], true
			if err := Run(opts); err != nil {
				t.Fatalf("seed %d: %v", seed, err)
			}
		}
		if traces[0].Len() == 0 || traces[0].String() != traces[1].String() {
			t.Errorf("two runs of seed %d differ", seed)
		}
	}
}
