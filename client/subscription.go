package client

import (
	"context"
	"errors"
	"os"
	"slices"
	"time"

	"github.com/godwitdb/godwit/resp"
)

// maxUnread bounds the messages that wait for Receive. Further ones wait at the node.
const maxUnread = 128

// Message is what was published to a channel.
type Message struct {
	Channel string
	Payload string
}

// Subscription receives the messages of some channels. When its node fails it subscribes
// again, there or on another. Messages published in between are missed, and one
// that was still on its way to the new node can arrive twice. It is safe for concurrent use.
type Subscription struct {
	client   *Client
	channels []string
	messages chan Message
	life     context.Context // its cause is Receive's error
	end      context.CancelCauseFunc
	done     chan struct{}
}

// Subscribe returns once a node has confirmed the channels. The context bounds only
// that wait; the subscription lasts until it or the client is closed.
func (c *Client) Subscribe(ctx context.Context, channels ...string) (*Subscription, error) {
	if len(channels) == 0 {
		return nil, errors.New("no channel to subscribe to")
	}
	sub := &Subscription{client: c, channels: slices.Clone(channels), messages: make(chan Message, maxUnread), done: make(chan struct{})}
	ctx, release := within(ctx, c.life)
	defer release()
	e, s, err := sub.open(ctx)
	if err != nil {
		return nil, err
	}
	sub.life, sub.end = context.WithCancelCause(c.life)
	if !c.spawn(func() { sub.run(e, s) }) {
		s.close()
		return nil, ErrClosed
	}
	return sub, nil
}

// Receive waits for the next message. If ctx ends first, the subscription goes on. It
// ends with [ErrClosed], or with the [ServerError] of a node that forbids its channels.
func (sub *Subscription) Receive(ctx context.Context) (Message, error) {
	if sub.life.Err() != nil {
		return Message{}, context.Cause(sub.life)
	}
	select {
	case m := <-sub.messages:
		return m, nil
	case <-sub.life.Done():
		return Message{}, context.Cause(sub.life)
	case <-ctx.Done():
		return Message{}, ctx.Err()
	}
}

// Close ends the subscription, and interrupts Receive.
func (sub *Subscription) Close() error {
	sub.end(ErrClosed)
	<-sub.done
	return nil
}

// open subscribes on the first node that is up. One command takes all its channels
// at once, so the first confirmation stands for the rest, which relay skips.
func (sub *Subscription) open(ctx context.Context) (*endpoint, *socket, error) {
	var failures error
	for range sub.client.nodes {
		e, s, err := sub.client.connect(ctx)
		if err != nil {
			return nil, nil, err
		}
		replies, _, err := s.exchange(ctx, encode(append([]string{"SUBSCRIBE"}, sub.channels...)), 1, e.timeout)
		if err == nil {
			if err = errorIn(replies); err == nil {
				return e, s, nil
			}
			s.close()
			if !isRefusal(replies[0], 0) {
				return nil, nil, err
			}
		}
		if ctx.Err() != nil {
			return nil, nil, interruption(ctx)
		}
		sub.client.watch(e, true)
		failures = unavailable(failures, e, err)
	}
	return nil, nil, failures
}

func (sub *Subscription) run(e *endpoint, s *socket) {
	defer close(sub.done)
	for {
		opened := time.Now()
		err := sub.relay(s, e.timeout)
		if sub.life.Err() != nil {
			return
		}
		sub.client.watch(e, errors.Is(err, os.ErrDeadlineExceeded))
		for wait := recheck - time.Since(opened); err != nil; wait = recheck {
			if !pause(sub.life, wait) {
				return
			}
			if e, s, err = sub.open(sub.life); err != nil && !errors.Is(err, ErrUnavailable) {
				sub.end(err)
				return
			}
		}
	}
}

// relay passes messages on until s fails. It pings, so that silence means a stall.
func (sub *Subscription) relay(s *socket, timeout time.Duration) error {
	ctx, cancel := context.WithCancel(sub.life)
	defer cancel()
	context.AfterFunc(ctx, s.close)
	go func() {
		// Writing beneath the patientConn keeps a ping from counting as a sign of life.
		for pause(ctx, timeout/3) {
			_ = s.raw.SetWriteDeadline(time.Time{}) // The last read's may have passed, if Receive is slow.
			if _, err := s.stream.Conn.Write(ping); err != nil {
				return
			}
		}
	}()
	for {
		reply, err := s.replies.ReadReply()
		if err != nil {
			return err
		}
		if parts := reply.Elems; reply.Kind == resp.Array && len(parts) == 3 && parts[0].Text == "message" {
			select {
			case sub.messages <- Message{Channel: parts[1].Text, Payload: parts[2].Text}:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	}
}
