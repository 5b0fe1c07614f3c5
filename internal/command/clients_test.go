package command

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

// testLink is a connection that only takes notes.
type testLink struct {
	session     *Session
	woken, gone bool
	unsent      int
	killedBy    error
}

func (l *testLink) Wake()             { l.woken = true }
func (l *testLink) Yield()            {}
func (l *testLink) Gone() bool        { return l.gone }
func (l *testLink) Unsent() int       { return l.unsent }
func (l *testLink) Kill(reason error) { l.killedBy = reason }

// crowd is two nodes and their named clients. Those whose names start with "far"
// are on the second node.
type crowd struct {
	near, far *fixture
	links     map[string]*testLink
	sent      map[*fixture]uint64
}

func newCrowd(t *testing.T) *crowd {
	c := &crowd{near: newFixture(t, twoNodes{}), far: newFixture(t, twoNodes{}), links: map[string]*testLink{}, sent: map[*fixture]uint64{}}
	cfg := c.far.x.cfg
	cfg.Store, cfg.Settings = store.New(store.Config{Origin: testOrigin + 1, Replicated: true, Partitions: 16, Seed: 1}), config.NewLive(config.Defaults())
	c.far.x = New(cfg)
	return c
}

func (c *crowd) client(name string) *testLink {
	if c.links[name] == nil {
		node, l := c.near, &testLink{}
		if strings.HasPrefix(name, "far") {
			node = c.far
		}
		l.session, c.links[name] = node.x.NewLinkedSession(name+":1", "server:2", l), l
	}
	return c.links[name]
}

// ship merges one node's new deltas into the other, and returns their number and size.
func (c *crowd) ship(from, to *fixture) (deltas, size int) {
	source, wall := from.x.cfg.Store, from.now.UnixNano()
	b := store.Batch{Origin: source.Origin(), From: c.sent[from]}
	b.To, b.Deltas = source.Cut(wall)
	merged, err := to.x.cfg.Store.Merge(wall, b)
	if err != nil {
		from.t.Fatal(err)
	}
	c.sent[from] = b.To
	return merged.Deltas, len(b.Deltas)
}

// play runs lines of "client: command => all output", of "wait duration" and of "sync".
// In place of a command, "?" collects what has come, and "!" has the connection time
// out, hang up unnoticed, or close. Output may end in "…" to match a prefix.
func (c *crowd) play(script string) {
	t := c.near.t
	t.Helper()
	for line := range strings.Lines(strings.TrimSpace(script)) {
		line = strings.TrimSpace(line)
		name, rest, isClient := strings.Cut(line, ": ")
		if !isClient {
			c.pass(line)
			continue
		}
		command, want, _ := strings.Cut(rest, " =>")
		want = strings.TrimSpace(want)
		got := c.step(c.client(name), command)
		if prefix, open := strings.CutSuffix(want, "…"); got != want && (!open || !strings.HasPrefix(got, prefix)) {
			t.Errorf("%s: %s\n got %s\nwant %s", name, command, got, want)
		}
	}
}

func (c *crowd) pass(line string) {
	if line == "sync" {
		c.ship(c.near, c.far)
		c.ship(c.far, c.near)
		return
	}
	d, err := time.ParseDuration(strings.TrimPrefix(line, "wait "))
	if err != nil {
		c.near.t.Fatal(err)
	}
	for _, f := range []*fixture{c.near, c.far} {
		f.now = f.now.Add(d)
		f.x.cfg.Store.Maintain(f.now.UnixNano())
	}
}

func (c *crowd) step(l *testLink, command string) string {
	var w resp.Writer
	switch command {
	case "!timeout":
		l.session.TimeOut()
	case "!hangup":
		l.gone = true
	case "!close":
		l.session.Close()
		return ""
	case "?":
	default:
		l.session.Execute(c.near.split(command), &w)
	}
	if l.woken {
		l.woken = false
		l.session.Collect(&w)
	}
	var replies []string
	for r := resp.NewReplyReader(bytes.NewReader(w.Bytes())); ; {
		reply, err := r.ReadReply()
		if errors.Is(err, io.EOF) {
			return strings.Join(replies, " ")
		} else if err != nil {
			c.near.t.Fatalf("%s: %q: %v", command, w.Bytes(), err)
		}
		replies = append(replies, reply.String())
	}
}

func playCrowds(t *testing.T, scripts map[string]string) {
	for name, script := range scripts {
		t.Run(name, func(t *testing.T) { newCrowd(t).play(script) })
	}
}

func TestClientControl(t *testing.T) {
	playCrowds(t, map[string]string{
		"reply": `
			a: CLIENT REPLY SKIP
			a: INCR n
			a: INCR n => 2
			a: CLIENT REPLY OFF
			a: NOPE
			a: CLIENT REPLY SKIP
			a: BLPOP q 0
			b: RPUSH q x => 1
			a: ?
			a: SUBSCRIBE c => ["subscribe" "c" 1]
			a: RESET => RESET
			a: CLIENT REPLY maybe => (error) ERR syntax error`,
		"unblock": `
			a: BLPOP q 0
			b: CLIENT LIST ID 2 => "id=2 addr=a:1 laddr=server:2 fd=-1 name= age=0 idle=0 flags=b…
			b: CLIENT UNBLOCK 2 => 1
			b: CLIENT UNBLOCK 2 => 0
			a: ? => nil
			a: BLPOP q 0
			b: CLIENT UNBLOCK 2 ERROR => 1
			a: ? => (error) UNBLOCKED…
			b: RPUSH q x => 1
			b: LLEN q => 1`,
		"kill": `
			a: BLPOP q 0
			b: SUBSCRIBE c => ["subscribe" "c" 1]
			c: CLIENT KILL TYPE pubsub => 1
			c: PUBLISH c m => 0
			c: CLIENT KILL a:1 => OK
			c: CLIENT KILL a:1 => (error) ERR No such client
			c: RPUSH q x => 1
			c: LLEN q => 1
			b: PING
			c: CLIENT KILL ADDR c:1 => 0
			c: CLIENT KILL ID 0 => (error) ERR client-id should be greater than 0`,
	})
}
