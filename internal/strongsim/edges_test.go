package strongsim

import (
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/command"
)

func TestAWipedSoleVoterWaitsForItsSeeds(t *testing.T) {
	w := running(t, 2, 1)
	voter, learner := w.nodes[0], w.nodes[1]
	voter.play("SET s:k v => OK")
	w.awaitWhole()
	voter.wipe()
	w.isolate(voter)
	voter.start()
	voter.engine.SetRoster([]string{voter.name}, false)
	w.pass(time.Minute)
	voter.play("SET s:k other NX => (error) TRYAGAIN The command had no effect: this node has no strong keys yet, and the nodes in join…")
	w.heal()
	voter.engine.SetRoster([]string{voter.name, learner.name}, true)
	learner.play("GODWIT VOTERS RECOVER => OK")
	w.awaitWhole()
	voter.play(`GET s:k => "v"`)
}

func TestWatchSeesAKeyThatCameAndWent(t *testing.T) {
	w := running(t, 3, 3)
	leader, behind := w.roles()[0], w.roles()[1]
	c := behind.connect()
	c.play("WATCH s:k => OK\nSET s:k 1 => OK\nDEL s:k => 1\nMULTI => OK\nSET s:done 1 => QUEUED\nEXEC => nil")

	c.play("WATCH s:k => OK\nMULTI => OK\nSET s:done 1 => QUEUED")
	w.cut[[2]*node{leader, behind}] = true
	leader.play("SET s:k 1 => OK\nDEL s:k => 1")
	c.say("EXEC")
	w.pass(100 * time.Millisecond)
	w.heal()
	c.hear("nil")
	c.play("WATCH s:k => OK\nMULTI => OK\nINCR s:done => QUEUED\nEXEC => [1]\nGET s:done => \"1\"")
}

// Whenever the majority goes, during the catching up or after it, EXEC has its reply in time.
func TestAWatchedExecFailsInTime(t *testing.T) {
	for cut := time.Duration(0); cut < 700*time.Millisecond; cut += 150 * time.Millisecond {
		w := running(t, 3, 3)
		n := w.roles()[1]
		c := n.connect()
		c.play("WATCH s:k => OK\nMULTI => OK\nSET s:k 1 => QUEUED")
		w.delay = 200 * time.Millisecond
		w.after(cut, func() { w.isolate(n) })
		if got := c.do("EXEC"); !strings.Contains(got, "TRYAGAIN") && !strings.Contains(got, "UNCERTAIN") && got != "[OK]" {
			t.Errorf("cut off after %v: %s", cut, got)
		}
	}
}

func TestAChangeOfVotersFailsInTime(t *testing.T) {
	w := running(t, 4, 3)
	leader := w.roles()[0]
	w.nodes[3].kill()
	w.pass(time.Second)
	// The change is recorded late, and then cannot be carried out.
	w.delay = 200 * time.Millisecond
	leader.play("GODWIT VOTERS ADD d => (error) UNCERTAIN The command may or may not take effect: the change is recorded…")
	w.isolate(leader)
	leader.play("GODWIT VOTERS REMOVE d => (error) UNCERTAIN…")
}

func TestAPrefixHidesNoKeyOfTheLastMoment(t *testing.T) {
	w := running(t, 1, 1)
	n := w.nodes[0]
	n.play("SET s:k v => OK")
	n.cutPower()
	const want = `does not cover the strong key "s:k"`
	w.prefixes = []string{"u:"}
	for _, err := range []error{command.CheckNoStrongKeys(n.disk, epoch), n.open(nil)} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestExpiredKeysCountsStrongOnes(t *testing.T) {
	w := running(t, 3, 3)
	w.nodes[0].play("SET s:k v PX 10 => OK")
	w.pass(time.Second)
	for _, n := range w.nodes {
		if info := n.connect().do("INFO stats"); !strings.Contains(info, `expired_keys:1\r`) {
			t.Errorf("%s gives %s", n.name, info)
		}
	}
}
