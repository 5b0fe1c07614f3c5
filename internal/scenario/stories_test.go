package scenario

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/sim"
)

var trace = flag.Bool("trace", false, "print all that happened in a story that fails")

// seeds vary the origins, which break ties, and the phases of the nodes' ticks.
const seeds = 3

// The ways that a cut is made good.
var (
	byDeltas = sim.Config{}
	byRepair = sim.Config{BacklogBytes: 1}
)

func eachWay(t *testing.T, run func(t *testing.T, cfg sim.Config)) {
	t.Run("deltas", func(t *testing.T) { run(t, byDeltas) })
	t.Run("repair", func(t *testing.T) { run(t, byRepair) })
}

func TestStories(t *testing.T) {
	files, _ := filepath.Glob("testdata/*.txt")
	if len(files) == 0 {
		t.Fatal("testdata has no stories")
	}
	for _, file := range files {
		t.Run(strings.TrimSuffix(filepath.Base(file), ".txt"), func(t *testing.T) { playAll(t, file, read(t, file)) })
	}
}

func read(t *testing.T, file string) string {
	t.Helper()
	text, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func playAll(t *testing.T, file, text string) {
	stories, err := parseStories(file, text)
	if err != nil {
		t.Fatal(err)
	}
	if len(stories) == 0 {
		t.Fatalf("%s has no stories", file)
	}
	for _, s := range stories {
		t.Run(s.title, func(t *testing.T) {
			eachWay(t, func(t *testing.T, cfg sim.Config) {
				for cfg.Seed = 1; cfg.Seed <= seeds; cfg.Seed++ {
					var log strings.Builder
					if *trace {
						cfg.Trace, cfg.TraceMessages = &log, true
					}
					if err := play(s, cfg); err != nil {
						t.Fatalf("seed %d: %v\n%s", cfg.Seed, err, &log)
					}
				}
			})
		})
	}
}

func TestAFalseOrMalformedStoryFails(t *testing.T) {
	const check = "\nall> PING => PONG"
	for text, want := range map[string]string{
		`a> GET k => "1"`:                              "story:2: a> GET k => \"1\"\n\tthe reply is nil",
		"cut a\na> SET k 1\nall> GET k => \"1\"":       `a replies "1", but b replies nil`,
		"a> INCRBY n 5 => 1..4":                        "the reply is 5",
		"a> GET k => 0..4":                             "the reply is nil",
		"a> MSET k 1 j 2\na> MGET k j => [\"...\"]":    `the reply is ["1" "2"]`,
		"a> SET k 1\na> MGET k j => unordered [\"1\"]": `the reply is unordered ["1" nil]`,
		"a> SET k 1":                                   "expects no reply",
		"a> SET k" + check:                             "wrong number of arguments",
		`a> SET k "1` + check:                          "unbalanced quotes",
		"cut a\na> SET k 1\nsync" + check:              "did not converge",
		"crash c\na> DEL k\nsettle" + check:            "still holds",
		"d> PING" + check:                              `no node is named "d"`,
		"crash a\na> PING" + check:                     "a is down",
		"start a" + check:                              "a is running",
		"crash a\nrestore a" + check:                   "never saved",
		"wait 2s\nat 1s" + check:                       "1s ago",
		"wait soon" + check:                            "invalid duration",
		"heal a" + check:                               "no step",
		"dance" + check:                                "no step",
	} {
		stories, err := parseStories("story", "== title\n"+text)
		if err == nil {
			err = play(stories[0], byDeltas)
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the story %q gave %v, want %q", text, err, want)
		}
	}
}

func TestDocumentedExamples(t *testing.T) {
	const page = "../../docs/conflicts.md"
	playAll(t, page, examples(read(t, page)))
}
