package transfer

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/godwitdb/godwit/client"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/resp"
)

const (
	// patience is how long a cluster may turn commands down, as it does while it elects or loads.
	patience   = 30 * time.Second
	retryPause = 100 * time.Millisecond

	// batchKeys and batchBytes bound what is under way at once.
	batchKeys  = 512
	batchBytes = 4 << 20
)

// cluster runs commands through one node, or through those that it redirects to.
type cluster struct {
	cfg     client.Config
	clients map[place]*client.Client
	// masters has the address for each slot that has been redirected.
	masters map[int]string
}

// place is a database on a node. No address stands for the node that the user named.
type place struct {
	address string
	db      int
}

// job is one command or one transaction, so that it either runs or does not.
type job struct {
	key      string
	commands [][]string
	// reply is that to the last command, and err the first error among all the replies.
	reply resp.Value
	err   error
}

func oneCommand(key string, args ...string) *job { return &job{key: key, commands: [][]string{args}} }

func transaction(commands ...[]string) [][]string {
	return slices.Concat([][]string{{"MULTI"}}, commands, [][]string{{"EXEC"}})
}

func firstError(replies []resp.Value) error {
	for _, reply := range replies {
		if reply.Kind == resp.Error {
			return client.ServerError(reply.Text)
		} else if err := firstError(reply.Elems); err != nil {
			return err
		}
	}
	return nil
}

// codeOf returns the first word of an error reply, or "".
func codeOf(err error) string {
	reply, _ := errors.AsType[client.ServerError](err)
	return reply.Code()
}

// connect fails unless the node answers, and lets the user in.
func connect(ctx context.Context, cfg client.Config) (*cluster, error) {
	if cfg.DB != 0 {
		return nil, errors.New("a file covers every database, so the URL must not name one")
	}
	c := &cluster{cfg: cfg, clients: map[place]*client.Client{}, masters: map[int]string{}}
	if _, err := c.do(ctx, place{}, "PING"); err != nil && codeOf(err) != "NOPERM" {
		if c.close(); codeOf(err) == "NOAUTH" {
			err = fmt.Errorf("%w Give the password with --password", err)
		}
		return nil, err
	}
	return c, nil
}

func (c *cluster) close() {
	for _, each := range c.clients {
		each.Close()
	}
}

// masterSlots returns the reply to CLUSTER SLOTS, which has no elements unless the node
// has cluster-enabled, or the user may not ask.
func (c *cluster) masterSlots(ctx context.Context) (resp.Value, error) {
	slots, err := c.do(ctx, place{}, "CLUSTER", "SLOTS")
	if code := codeOf(err); code == "ERR" || code == "NOPERM" {
		return resp.Value{}, nil
	}
	return slots, err
}

// do runs a command that names no key.
func (c *cluster) do(ctx context.Context, at place, args ...string) (resp.Value, error) {
	j := oneCommand("", args...)
	for began := time.Now(); ; {
		if err := c.send(ctx, at, []*job{j}); err != nil {
			return resp.Value{}, err
		}
		if !turnedDown(j.err) || !rest(ctx, began) {
			return j.reply, j.err
		}
	}
}

// run gives each job its outcome. Its own error means that a node could not be used.
func (c *cluster) run(ctx context.Context, db int, jobs []*job) error {
	for began, round := time.Now(), 0; len(jobs) > 0; round++ {
		if round > 1 && !rest(ctx, began) {
			return ctx.Err()
		}
		shares := map[string][]*job{}
		for _, j := range jobs {
			address := c.masters[placement.Slot([]byte(j.key))]
			shares[address] = append(shares[address], j)
		}
		jobs = nil
		for address, share := range shares {
			if err := c.send(ctx, place{address, db}, share); err != nil {
				return err
			}
			for _, j := range share {
				if c.redirected(j) || turnedDown(j.err) {
					jobs = append(jobs, j)
				}
			}
		}
	}
	return nil
}

func turnedDown(err error) bool {
	return slices.Contains([]string{"LOADING", "BUSY", "TRYAGAIN", "CLUSTERDOWN"}, codeOf(err))
}

// rest pauses, and reports whether another try is due.
func rest(ctx context.Context, began time.Time) bool {
	select {
	case <-time.After(retryPause):
		return time.Since(began) < patience
	case <-ctx.Done():
		return false
	}
}

func (c *cluster) redirected(j *job) bool {
	if codeOf(j.err) != "MOVED" {
		return false
	}
	text := j.err.Error()
	address := text[strings.LastIndexByte(text, ' ')+1:]
	// The reply gives an IPv6 address without brackets.
	if colon := strings.LastIndexByte(address, ':'); colon >= 0 {
		c.masters[placement.Slot([]byte(j.key))] = net.JoinHostPort(strings.Trim(address[:colon], "[]"), address[colon+1:])
	}
	return true
}

func (c *cluster) send(ctx context.Context, at place, jobs []*job) (err error) {
	if c.clients[at] == nil {
		cfg := c.cfg
		if cfg.DB = at.db; at.address != "" {
			cfg.Addrs = []string{at.address}
		}
		opened, err := client.New(cfg)
		if err != nil {
			return err
		}
		c.clients[at] = opened
	}
	var commands [][]string
	for _, j := range jobs {
		commands = append(commands, j.commands...)
	}
	replies, err := c.clients[at].Pipeline(ctx, commands...)
	if len(replies) < len(commands) {
		return err
	}
	for _, j := range jobs {
		n := len(j.commands)
		j.reply, j.err, replies = replies[n-1], firstError(replies[:n]), replies[n:]
	}
	return nil
}
