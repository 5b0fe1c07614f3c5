package command

import (
	"bytes"
	"context"
	"errors"

	"github.com/godwitdb/godwit/internal/nudge"
	"github.com/godwitdb/godwit/resp"
)

var errCallerKilled = errors.New("the node closed the session")

// Caller is a client within the process, with every right. Its commands run wherever
// their keys are. One goroutine at a time may use it.
type Caller struct {
	s    *Session
	wake callerLink
	out  resp.Writer
}

// callerLink holds a token while the session has something to collect.
type callerLink chan struct{}

func (l callerLink) Wake() {
	nudge.Send(l)
}

func (l callerLink) Kill(error) { l.Wake() }
func (callerLink) Gone() bool   { return false }
func (callerLink) Unsent() int  { return 0 }
func (callerLink) Yield()       {}

// newCaller starts a Caller on a database. It must be closed.
func (x *Executor) newCaller(db int) *Caller {
	c := &Caller{wake: make(callerLink, 1)}
	c.s = x.NewLinkedSession("", "", c.wake)
	c.s.account, c.s.authenticated = x.access.peers, true
	if c.s.selectDB(db); c.s.router != nil {
		c.s.router.redirects = false
	}
	c.s.publish()
	return c
}

// Do runs commands one after another, and returns their replies, error replies included.
// After an error the Caller can only be closed.
func (c *Caller) Do(ctx context.Context, commands ...[]string) (replies []resp.Value, err error) {
	s := c.s
	defer s.EndBatch()
	c.out.Reset()
	for _, words := range commands {
		args := make([][]byte, len(words))
		for i, word := range words {
			args[i] = []byte(word)
		}
		s.Pipeline(args, &c.out)
		for s.Expecting() && !s.killed.Load() {
			if s.Collect(&c.out); !s.Expecting() {
				break
			}
			select {
			case <-c.wake:
			case <-ctx.Done():
				return nil, ctx.Err()
			}
		}
	}
	s.Settle(&c.out)
	in := resp.NewReplyReader(bytes.NewReader(c.out.Bytes()))
	for range commands {
		reply, err := in.ReadReply()
		if err != nil {
			return nil, errCallerKilled
		}
		replies = append(replies, reply)
	}
	return replies, nil
}

// Close ends the session.
func (c *Caller) Close() { c.s.Close() }
