package strongsim

import (
	"slices"
	"testing"
	"time"
)

func TestAWholePipelineFailsInTime(t *testing.T) {
	for name, lines := range map[string][]string{
		"long":    slices.Repeat([]string{"INCR s:n"}, 3000),
		"waiting": {"SET s:k v", "BLPOP s:jobs 0", "WATCH s:k", "GET s:k", "FLUSHALL", "BLPOP s:jobs 1"},
	} {
		w := running(t, 3, 3)
		alone := w.roles()[1]
		w.isolate(alone)
		w.pass(time.Second)
		c := alone.connect()
		for _, line := range lines {
			c.say(line)
		}
		if !w.until(3*time.Second, func() bool { return len(c.replies) == len(lines) }) {
			t.Errorf("%s: %d of %d commands were answered in time", name, len(c.replies), len(lines))
			continue
		}
		for range lines {
			c.hear(tryAgain)
		}
		w.heal()
		w.awaitWhole()
		w.pass(time.Second)
		c.play("EXISTS s:n s:k => 0")
	}
}

func TestARetryWaitsForTheLeaderAgain(t *testing.T) {
	w := running(t, 3, 3)
	alone := w.roles()[1]
	w.isolate(alone)
	c := alone.connect()
	c.play("GET s:k => " + tryAgain)
	w.after(time.Second, w.heal)
	c.play("SET s:k v => OK")
}
