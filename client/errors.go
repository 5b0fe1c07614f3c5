package client

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/godwitdb/godwit/resp"
)

// Test for these with [errors.Is].
var (
	// ErrUncertain marks a write that may have run, or may yet: it was sent, and then the
	// connection failed, the context ended, or the node replied UNCERTAIN. Read to
	// find out, or repeat it only if that is harmless.
	ErrUncertain = errors.New("the command may or may not have run")
	// ErrUnavailable means that no node could be used. No write took place.
	ErrUnavailable = errors.New("no node is available")
	// ErrClosed means that the client, connection or subscription has been closed.
	ErrClosed = errors.New("closed")
)

// ServerError is an error reply, such as "WRONGTYPE Operation against a key
// holding the wrong kind of value".
type ServerError string

func (e ServerError) Error() string { return string(e) }

// Code returns the reply's first word, such as "WRONGTYPE".
func (e ServerError) Code() string {
	code, _, _ := strings.Cut(string(e), " ")
	return code
}

// Is makes an UNCERTAIN reply match [ErrUncertain].
func (e ServerError) Is(target error) bool { return target == ErrUncertain && e.Code() == "UNCERTAIN" }

// codeOf returns "" for a reply that is not an error.
func codeOf(reply resp.Value) string {
	if reply.Kind != resp.Error {
		return ""
	}
	return ServerError(reply.Text).Code()
}

// errorIn returns the error reply that a caller can least afford to miss.
func errorIn(replies []resp.Value) (err error) {
	for _, reply := range replies {
		switch {
		case codeOf(reply) == "UNCERTAIN":
			return ServerError(reply.Text)
		case reply.Kind == resp.Error && err == nil:
			err = ServerError(reply.Text)
		}
	}
	return err
}

// interruption says why a context from within has ended.
func interruption(ctx context.Context) error {
	if errors.Is(context.Cause(ctx), ErrClosed) {
		return ErrClosed
	}
	return ctx.Err()
}

func uncertain(e *endpoint, cause error) error {
	return fmt.Errorf("%w: %s: %w", ErrUncertain, e.addr, cause)
}

// unavailable adds a node's failure to those before it, which may be nil, on one line.
func unavailable(before error, e *endpoint, cause error) error {
	if before == nil {
		return fmt.Errorf("%w: %s: %w", ErrUnavailable, e.addr, cause)
	}
	return fmt.Errorf("%w; %s: %w", before, e.addr, cause)
}
