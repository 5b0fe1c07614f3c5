package strongsim

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/disk"
)

func TestAStallCountsTowardsTheLimit(t *testing.T) {
	w := running(t, 3, 3)
	alone := w.roles()[1]
	w.isolate(alone)
	c := alone.connect()
	c.say("GET s:k")
	c.pump()
	alone.pausedUntil = w.now + 2*time.Second
	c.hear(tryAgain)
}

// The leader goes on sending heartbeats for up to two election timeouts.
func TestABlockedClientOnTheLeadersSideFailsInTime(t *testing.T) {
	for phase := range 6 {
		w := running(t, 5, 5)
		leader, follower := w.roles()[0], w.roles()[1]
		c := follower.connect()
		c.say("BLPOP s:jobs 0")
		w.pass(time.Second + time.Duration(phase)*150*time.Millisecond)
		w.isolate(leader, follower)
		c.hear(tryAgain)
	}
}

func used(d *disk.Memory) (bytes int) {
	names, _ := d.List()
	for _, name := range names {
		data, _ := disk.ReadFile(d, name)
		bytes += len(data)
	}
	return bytes
}

// The other keys' files share the disk.
func TestMendingKeepsNoRoomThatItCannotUse(t *testing.T) {
	w := running(t, 1, 1)
	n := w.nodes[0]
	n.play("SET s:k " + strings.Repeat("x", 10_000) + " => OK")
	w.pass(time.Second)
	before := used(n.disk)
	n.disk.Capacity = before + 5000
	n.restart()
	if w.pass(2500 * time.Millisecond); used(n.disk) != before {
		t.Errorf("the files have grown from %d to %d bytes", before, used(n.disk))
	}
	n.disk.Capacity = 0
	n.play("STRLEN s:k => 10000")
}

func TestASnapshotThatDoesNotFitStopsNothing(t *testing.T) {
	w := newWorld(t, 1, 1, 1)
	w.compact = 64 << 10
	w.startAll()
	w.awaitWhole()
	n := w.nodes[0]
	n.disk.Capacity = 100 << 10
	before := n.engine.Status().Snapshot
	for i := range 7 {
		n.play(fmt.Sprintf("SET s:%d %s => OK", i, strings.Repeat("x", 10_000)))
	}
	n.play("DEL s:0 s:1 s:2 s:3 s:4 s:5 => 6")
	if w.pass(time.Minute); n.engine.Status().Snapshot == before || used(n.disk) > 20_000 {
		t.Errorf("the log was not compacted, and the files take %d bytes", used(n.disk))
	}
	n.restart()
	n.play(`KEYS * => ["s:6"]`)
}
