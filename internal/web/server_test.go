package web

import (
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/config"
)

var remote, local = netip.MustParseAddr("192.0.2.1"), netip.IPv6Loopback() // Nothing is dialled.

func TestWhatKeepsClientsOutKeepsVisitorsOut(t *testing.T) {
	for _, c := range []struct {
		flags  string
		from   netip.Addr
		fenced bool
	}{
		{"", local, false}, {"", remote, true}, {"", netip.Addr{}, true}, {"--protected-mode no", remote, false},
		{"--port 0 --unixsocket a", local, true}, {"--port 0 --tls-port 1", local, false},
	} {
		settings, err := config.Load(strings.Fields(c.flags), nil)
		if why := fence(&settings, c.from); err != nil || (why != "") != c.fenced {
			t.Errorf("%+v: %q, %v", c, why, err)
		}
	}
}

func TestOnlyWrongPasswordsAreSlowed(t *testing.T) {
	var g guesses
	now := time.Unix(1e9, 0)
	tries := func(from netip.Addr, wrong bool) (ran int) {
		for range 50 {
			g.try(from, now, func() bool { ran++; return wrong })
		}
		return ran
	}
	if right, wrong, after, other := tries(remote, false), tries(remote, true), tries(remote, false), tries(local, false); right != 50 ||
		wrong != freeGuesses || after != 0 || other != 50 {
		t.Errorf("checked %d right, %d wrong, %d after those, and %d from elsewhere", right, wrong, after, other)
	}
	if now = now.Add(guessCost); tries(remote, true) != 1 {
		t.Error("a second later there should be one more guess")
	}
	from := remote
	for range maxGuessers + 50 {
		from = from.Next()
		g.try(from, now, func() bool { return true })
	}
	if len(g.paid) > maxGuessers+1 || tries(from, true) != 0 {
		t.Errorf("%d addresses are kept, or those past the bound guess freely", len(g.paid))
	}
}

func TestVerdicts(t *testing.T) {
	// A node is its region's letter and a digit, then "x" if it is cut off, "c" if catching up, and "~" if in step.
	for _, c := range []struct {
		nodes  string
		change func(*status)
		want   string
	}{
		{"a1", nil, "good One node"},
		{"a1 b1", nil, "good Both replicas agree: Their digests match."},
		{"a1 b1~ c1", nil, "good All 3 replicas agree: They differ only"},
		{"a1 b1c b2", nil, "warn Catching up with b1:"},
		{"a1 b1x b2x c1c", nil, "bad b is cut off: 2 of 4"},
		{"a1 a2x b1x c1", nil, "bad a2 and b are cut off"},
		{"a1 a2 b1x c1x d1x e1x f1x", nil, "bad b, c and 3 more are cut off"},
		{"a1 b1x c1x", nil, "bad a1 is cut off"},
		{"a1 b1 c1", func(st *status) { st.Members[1].Missing = []string{"c1"} }, "warn All 3 replicas agree, but a link is cut: b1 cannot reach c1"},
		{"a1 b1 c1", func(st *status) { st.Factor = 2 }, "good Replicas agree: Their digests match. Only the partitions that a1"},
		{"a1 b1", func(st *status) { st.Moving = 1 }, "warn Catching up: partitions"},
		{"a1 b1", func(st *status) { st.Strong = &strong{} }, "warn Both replicas agree"},
		{"a1", func(st *status) { st.unready = errors.New("stopping") }, "warn a1 is not ready: It is stopping."},
	} {
		st := &status{Self: "a1"}
		for _, n := range strings.Fields(c.nodes) {
			state := map[string]string{"": stateAgrees, "~": stateAgrees, "c": stateCatchingUp, "x": stateCutOff}[n[2:]]
			st.Members = append(st.Members, member{Name: n[:2], Region: n[:1], State: state, identical: n[2:] == ""})
		}
		if c.change != nil {
			c.change(st)
		}
		if v := st.judge(); !strings.HasPrefix(v.Tone+" "+v.Title+": "+v.Detail, c.want) {
			t.Errorf("%s: %+v, want %s", c.nodes, v, c.want)
		}
	}
}
