// Package status asks a node how its cluster stands, and prints the answer.
package status

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/godwitdb/godwit/resp"
)

// maxAnswer bounds what is read from whatever listens at the address.
const maxAnswer = 4 << 20

// Target is the node to ask.
type Target struct {
	// Address is host:port, or a host that Port goes with.
	Address  string
	Port     uint16
	User     string // empty: the default one
	Password string
	Timeout  time.Duration
}

// Fetch returns a node's view. Its errors name the fix.
func Fetch(ctx context.Context, target Target) (*Report, error) {
	address := target.Address
	if _, _, err := net.SplitHostPort(address); err != nil {
		address = net.JoinHostPort(strings.Trim(address, "[]"), strconv.Itoa(int(target.Port)))
	}
	if target.Timeout <= 0 {
		return nil, errors.New("--timeout must be more than 0, such as 5s")
	}
	dialer := net.Dialer{Deadline: time.Now().Add(target.Timeout)}
	conn, err := dialer.DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot reach a node at %s: %w; start one, or give its host:port for Redis clients", address, err)
	}
	defer conn.Close()
	_ = conn.SetDeadline(dialer.Deadline) // It fails only on a closed socket, as the next write does.

	replies := resp.NewReplyReader(io.LimitReader(conn, maxAnswer))
	call := func(args ...string) (resp.Value, error) {
		var w resp.Writer
		w.Array(len(args))
		for _, arg := range args {
			w.BulkString(arg)
		}
		if _, err := conn.Write(w.Bytes()); err != nil {
			return resp.Value{}, err
		}
		return replies.ReadReply()
	}
	var reply resp.Value
	if target.Password != "" || target.User != "" {
		reply, err = call("AUTH", cmp.Or(target.User, "default"), target.Password)
	}
	if err == nil && reply.Kind != resp.Error {
		reply, err = call("GODWIT", "STATUS")
	}
	if err != nil {
		return nil, fmt.Errorf("no answer from %s: %w; check that this is a node's port for Redis clients, or raise --timeout", address, err)
	}
	return interpret(address, reply)
}

func interpret(address string, reply resp.Value) (*Report, error) {
	if report := parseReport(reply); len(report.Members) > 0 && report.Partitions > 0 {
		return report, nil
	}
	switch code, _, _ := strings.Cut(reply.Text, " "); {
	case code == "NOAUTH":
		return nil, fmt.Errorf("the node at %s needs a password; give its requirepass with --password or GODWIT_REQUIREPASS", address)
	case code == "WRONGPASS":
		return nil, fmt.Errorf("the node at %s refused the password; give its requirepass with --password or GODWIT_REQUIREPASS", address)
	case reply.Kind == resp.Error && !strings.HasPrefix(reply.Text, "ERR unknown"):
		return nil, fmt.Errorf("the node at %s refused: %q", address, reply.Text)
	}
	return nil, fmt.Errorf("the server at %s does not know GODWIT STATUS; give the address of a Godwit node", address)
}
