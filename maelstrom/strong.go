package maelstrom

import (
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/consensus"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/resp"
)

const (
	strongPrefix = "strong:"
	// leaderWait is how long a request waits for a leader. Maelstrom's clients give up
	// after a second, and would take a sure failure for one in doubt.
	leaderWait = 700 * time.Millisecond
	// compactBytes is so small that a node which was cut off often needs a snapshot.
	compactBytes = 32 << 10

	swapScript = `local held = redis.call('GET', KEYS[1])
if held == ARGV[1] then redis.call('SET', KEYS[1], ARGV[2]) end
return held`
)

// strongKeys is a node's part in Raft, and the requests that wait for it.
type strongKeys struct {
	*command.Strong
	engine  *consensus.Engine
	waiting []*conversation
}

// conversation is one request, on a session of its own.
type conversation struct {
	plan
	request *message
	came    time.Duration
	// session is nil until the commands have been sent.
	session *command.Session
	replies resp.Writer
}

// A conversation is its session's command.Link. Every one is looked at after each flush.
func (*conversation) Wake()       {}
func (*conversation) Gone() bool  { return false }
func (*conversation) Unsent() int { return 0 }
func (*conversation) Kill(error)  {}
func (*conversation) Yield()      {}

// startStrong makes every member a voter. Maelstrom kills no node, so the files are in memory.
func (n *node) startStrong(members []string) *refusal {
	engine, err := n.strong.Open(consensus.Config{
		Name: n.name, Voters: members, Dir: &disk.Memory{}, Log: n.log, CompactBytes: compactBytes,
		Random: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())),
		Send: func(to string, msg []byte) bool {
			n.send(message{Src: n.name, Dest: to, Body: body{Type: typeRaft, Data: msg}})
			return true
		},
	}, n.now())
	if err != nil {
		return &refusal{aborted, err.Error()}
	}
	engine.SetRoster(members, true)
	engine.FoundUnasked()
	n.strong.engine = engine
	return nil
}

func (n *node) beginStrong(request *message, makePlan func(*body) (plan, *refusal)) {
	p, refused := makePlan(&request.Body)
	if refused != nil {
		n.answer(request, body{}, refused)
		return
	}
	n.underWay = true
	n.strong.waiting = append(n.strong.waiting, &conversation{plan: p, request: request, came: n.now().Mono})
	n.flushStrong()
}

func (n *node) flushStrong() {
	for _, c := range n.strong.waiting {
		if c.session != nil || !n.strong.engine.Led() {
			continue
		}
		c.session = n.executor.NewLinkedSession("", "", c)
		for _, words := range c.commands {
			c.replies.Reset()
			c.session.Pipeline(arguments(words), &c.replies)
		}
	}
	for n.strong.Flush(n.now()) {
	}
	n.strong.waiting = slices.DeleteFunc(n.strong.waiting, n.finish)
}

// finish answers a request if it can.
func (n *node) finish(c *conversation) bool {
	if c.session == nil {
		late := n.now().Mono-c.came >= leaderWait
		if late {
			n.answer(c.request, body{}, &refusal{unavailable, n.strong.engine.Status().Obstacle})
		}
		return late
	}
	if c.session.Collect(&c.replies); c.session.Expecting() {
		return false
	}
	c.session.Close()
	var answer body
	var refused *refusal
	switch reply := parseReply(c.replies.Bytes()); {
	case reply.Kind != resp.Error:
		answer, refused = c.answer(reply)
	case strings.HasPrefix(reply.Text, "TRYAGAIN "):
		refused = &refusal{unavailable, reply.Text}
	default:
		refused = &refusal{inDoubt, reply.Text}
	}
	n.answer(c.request, answer, refused)
	return true
}
