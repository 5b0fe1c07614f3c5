package client

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/resp"
)

const (
	// maxDirectWrite fits a socket's buffer, so writing it never waits for the node.
	maxDirectWrite = 4 << 10
	// writeChunk is how much of a long request counts as a sign of life once it is taken.
	writeChunk = 64 << 10
)

var errHungUp = errors.New("the node closed the connection")

// silence is the error of a node that has said nothing for so long.
type silence time.Duration

func (s silence) Error() string { return fmt.Sprintf("no answer for %v", time.Duration(s)) }
func (s silence) Unwrap() error { return os.ErrDeadlineExceeded }

func isTimeout(err error) bool {
	var netErr net.Error
	return errors.As(err, &netErr) && netErr.Timeout()
}

// socket is one connection. Only close is safe for concurrent use.
type socket struct {
	raw     net.Conn // beneath TLS
	stream  *patientConn
	replies *resp.ReplyReader
	closed  atomic.Bool

	loading   error // the node's LOADING reply, if that is how it opened
	idleSince time.Time
}

func newSocket(raw net.Conn, encryption *tls.Config) *socket {
	stream := &patientConn{Conn: raw}
	if encryption != nil {
		stream.Conn = tls.Client(raw, encryption)
	}
	return &socket{raw: raw, stream: stream, replies: resp.NewReplyReader(stream)}
}

// close skips TLS's farewell, which could block.
func (s *socket) close() {
	s.closed.Store(true)
	s.raw.Close()
}

// exchange sends request and reads n replies. It gives up when ctx ends, with its cause,
// or when no byte has moved for patience, unless that is 0. Any error closes the socket.
func (s *socket) exchange(ctx context.Context, request []byte, n int, patience time.Duration) (replies []resp.Value, sent bool, err error) {
	if ctx.Err() != nil {
		s.close()
		return nil, false, context.Cause(ctx)
	}
	s.stream.patience = patience
	stop := context.AfterFunc(ctx, s.close)
	replies, sent, err = s.transfer(request, n)
	if !stop() || err != nil {
		s.close()
	}
	switch {
	case err == nil:
	case ctx.Err() != nil:
		err = context.Cause(ctx)
	case errors.Is(err, os.ErrDeadlineExceeded):
		err = silence(patience)
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		err = errHungUp
	}
	return replies, sent, err
}

func (s *socket) transfer(request []byte, n int) (replies []resp.Value, sent bool, err error) {
	if len(request) <= maxDirectWrite {
		if written, err := s.stream.Write(request); err != nil {
			return nil, written > 0, err
		}
		replies, err = s.read(n)
		return replies, true, err
	}
	// A node may stop reading until its replies are taken, so the two must overlap.
	// A failed write fails the read too, after any reply that says why.
	written := make(chan error, 1)
	go func() {
		_, err := s.stream.Write(request)
		written <- err
	}()
	replies, err = s.read(n)
	if err != nil {
		s.close()
	}
	if <-written != nil {
		s.close()
	}
	return replies, true, err
}

func (s *socket) read(n int) ([]resp.Value, error) {
	replies := make([]resp.Value, 0, n)
	for range n {
		reply, err := s.replies.ReadReply()
		if err != nil {
			return replies, err
		}
		replies = append(replies, reply)
	}
	return replies, nil
}

// patientConn moves its deadline on whenever bytes move, in either direction.
type patientConn struct {
	net.Conn
	patience time.Duration // 0: no deadline
}

func (c *patientConn) extend() {
	var deadline time.Time
	if c.patience > 0 {
		deadline = time.Now().Add(c.patience)
	}
	_ = c.SetDeadline(deadline) // It fails only on a closed socket, as the next call does.
}

func (c *patientConn) Read(p []byte) (int, error) {
	c.extend()
	return c.Conn.Read(p)
}

func (c *patientConn) Write(p []byte) (written int, err error) {
	for chunk := range slices.Chunk(p, writeChunk) {
		c.extend()
		n, err := c.Conn.Write(chunk)
		if written += n; err != nil {
			return written, err
		}
	}
	return written, nil
}
