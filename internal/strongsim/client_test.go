package strongsim

import (
	"bytes"
	"strings"
	"time"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/resp"
)

// client is one connection, and does for its session what the server would.
type client struct {
	n       *node
	p       *process
	session *command.Session
	out     resp.Writer
	outcome command.Outcome
	unsent  [][][]byte
	// sent counts commands, and timed is the count at which a timer was last set.
	sent, timed int
	closed      bool

	replies []resp.Value
	// heard, if set, is called after new replies and when the connection ends.
	heard func()
}

func (n *node) connect() *client {
	c := &client{n: n, p: n.process}
	c.session = c.p.executor.NewLinkedSession("", "", c)
	c.p.clients = append(c.p.clients, c)
	return c
}

func (c *client) Wake()       { c.n.do(c.p, 0, c.pump) }
func (c *client) Gone() bool  { return c.closed }
func (c *client) Unsent() int { return 0 }
func (c *client) Kill(error)  { c.closed = true }
func (c *client) Yield()      {}

func (c *client) hangUp() {
	if c.closed {
		return
	}
	if c.closed = true; !c.p.dead {
		c.session.Close()
	}
	if c.heard != nil {
		c.heard()
	}
}

func (c *client) send(words ...string) {
	args := make([][]byte, len(words))
	for i, word := range words {
		args[i] = []byte(word)
	}
	c.unsent = append(c.unsent, args)
	c.Wake()
}

func (c *client) pump() {
	if c.closed {
		return
	}
	for c.outcome = c.session.Collect(&c.out); c.outcome == command.Continue && len(c.unsent) > 0; c.unsent = c.unsent[1:] {
		c.sent++
		c.outcome = c.session.Pipeline(c.unsent[0], &c.out)
	}
	c.session.EndBatch()
	if sent := c.sent; c.outcome == command.Blocked && c.timed != sent && c.session.Timeout() > 0 {
		c.timed = sent
		c.n.do(c.p, c.session.Timeout(), func() {
			if !c.closed && c.sent == sent && c.outcome == command.Blocked {
				c.session.TimeOut()
				c.pump()
			}
		})
	}
	if c.out.Len() == 0 {
		return
	}
	r := resp.NewReplyReader(bytes.NewReader(c.out.Bytes()))
	for reply, err := r.ReadReply(); err == nil; reply, err = r.ReadReply() {
		c.replies = append(c.replies, reply)
	}
	if c.out.Reset(); c.heard != nil {
		c.heard()
	}
}

// say sends a line, in which quotes keep words together.
func (c *client) say(line string) {
	args, err := resp.NewReader(strings.NewReader(line + "\n")).ReadCommand()
	if err != nil {
		c.n.w.t.Fatalf("%s: %v", line, err)
	}
	words := make([]string, len(args))
	for i, arg := range args {
		words[i] = string(arg)
	}
	c.send(words...)
}

// next returns the next reply, which must come within the three seconds that are promised.
func (c *client) next() resp.Value {
	w := c.n.w
	w.t.Helper()
	if !w.until(3*time.Second, func() bool { return len(c.replies) > 0 }) {
		w.t.Fatalf("%s has given no reply by %v", c.n.name, w.now)
	}
	reply := c.replies[0]
	c.replies = c.replies[1:]
	return reply
}

func (c *client) do(line string) string {
	c.n.w.t.Helper()
	c.say(line)
	return c.next().String()
}

// hear checks the next reply. want may end in "…" to match a prefix.
func (c *client) hear(want string) {
	c.n.w.t.Helper()
	c.check("the reply", c.next().String(), want)
}

func (c *client) check(what, got, want string) {
	c.n.w.t.Helper()
	if prefix, open := strings.CutSuffix(want, "…"); got != want && (!open || !strings.HasPrefix(got, prefix)) {
		c.n.w.t.Errorf("%s, on %s at %v\n got %.300s\nwant %s", what, c.n.name, c.n.w.now, got, want)
	}
}

// play sends lines of "command => reply" as one pipeline.
func (c *client) play(script string) {
	c.n.w.t.Helper()
	lines := strings.Split(strings.TrimSpace(script), "\n")
	for _, line := range lines {
		words, _, _ := strings.Cut(line, " => ")
		c.say(words)
	}
	for _, line := range lines {
		words, want, _ := strings.Cut(strings.TrimSpace(line), " => ")
		c.check(words, c.next().String(), want)
	}
}

func (n *node) play(script string) {
	n.w.t.Helper()
	n.connect().play(script)
}
