package command

import (
	"errors"
	"testing"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/resp"
)

// restrict changes the default user from another session, and lets the client's hear of it.
func (a *afar) restrict(rules string) {
	a.t.Helper()
	if reply := a.run(a.x.NewSession("", ""), a.split("ACL SETUSER default "+rules)); reply.Kind == resp.Error {
		a.t.Fatal(reply)
	}
	a.collect()
}

func TestRulesReachABlockingCommandOnItsWay(t *testing.T) {
	for name, meanwhile := range map[string]func(*afar){
		"to block": func(a *afar) { a.lanes[0].move(1) },
		"to a second owner": func(a *afar) {
			a.refuses = func(node string) bool { return node == a.lanes[0].node }
		},
	} {
		t.Run(name, func(t *testing.T) {
			a := newAfar(t)
			a.say("BLPOP q 0")
			a.restrict("resetkeys")
			meanwhile(a)
			a.owners.do("RPUSH q x")
			a.trips(5)
			a.hear("(error) NOPERM No permissions to access a key")
			a.owners.play("LLEN q => 1")
		})
	}
}

func TestRulesReachABlockingCommandOnItsWayToTheLog(t *testing.T) {
	a := newAfar(t)
	cfg := a.x.cfg
	cfg.Strong = NewStrong([]string{"lock:"}, func() {})
	a.x = New(cfg)
	a.s = a.x.NewLinkedSession("", "", a.link)
	a.say("BLPOP lock:q 0")
	a.restrict("resetkeys")
	c := a.s.strong.logged
	c.stage, c.blocked = stageParked, true
	if a.trips(2); !c.interrupted || !errors.Is(c.reason, replyError("NOPERM No permissions to access a key")) {
		t.Errorf("interrupted is %v, for %v", c.interrupted, c.reason)
	}
}

func TestRulesReachAHeldCommand(t *testing.T) {
	a := newAfar(t)
	a.say("GET k")
	a.say("SUBSCRIBE news")
	a.restrict("resetchannels")
	a.trips(3)
	a.hear("nil (error) NOPERM No permissions to access a channel")
}

func TestResetLeavesItsUserAtOnce(t *testing.T) {
	a := newAfar(t)
	a.play(`ACL SETUSER app on >pw +@all => OK
		AUTH app pw => OK
		RESET => RESET`)
	if a.run(a.x.NewSession("", ""), a.split("ACL DELUSER app")); a.link.killedBy != nil {
		t.Errorf("the default user's client was closed: %v", a.link.killedBy)
	}
}

func TestAnOverruledPasswordIsReported(t *testing.T) {
	for rule, warnings := range map[string]int{"nopass": 1, ">other": 1, ">hush": 0} {
		log, settings, cfg := testkit.NewLog(t), config.Defaults(), newFixture(t, nil).x.cfg
		settings.RequirePass, settings.Users = "hush", []config.UserLine{{Words: []string{"default", "on", rule}}}
		cfg.Settings, cfg.Log = config.NewLive(settings), log.Logger()
		if err := New(cfg).LoadUsers(); err != nil || log.Count("requirepass") != warnings || log.Count("hush") != 0 {
			t.Errorf("%s: %v, and the log %q", rule, err, log)
		}
	}
}
