package transfer

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"

	"github.com/godwitdb/godwit/client"
	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/resp"
)

// migrateTries is how often a key that changes under way is sent.
const migrateTries = 8

const (
	errCannotConnect client.ServerError = "IOERR error or timeout connecting to the client"
	errSameCluster   client.ServerError = "ERR the target is this node or a member of its cluster, so moving a key there would delete it"
)

// Migrate carries out a MIGRATE in the background.
func Migrate(m *command.Migration) {
	go func() {
		run := migration{Migration: m, status: "NOKEY"}
		var err error
		defer func() {
			if cause := recover(); cause != nil {
				err = fmt.Errorf("ERR internal error, which is a bug in Godwit: %v", cause)
			}
			m.Finish(run.status, err)
		}()
		err = run.all()
	}()
}

type migration struct {
	*command.Migration
	target *client.Client
	status string
	// refusal is the first error reply of the target. As in Redis, the other keys still go.
	refusal error
}

func (m *migration) all() error {
	defer func() {
		if m.target != nil {
			m.target.Close()
		}
	}()
	for _, key := range m.Keys {
		if err := m.one(key); err != nil {
			return err
		}
	}
	return m.refusal
}

// here returns the reply to the last of some commands.
func (m *migration) here(commands ...[]string) (resp.Value, error) {
	replies, err := m.Here.Do(m.Context, commands...)
	if err != nil {
		return resp.Value{}, fmt.Errorf("ERR %w", err)
	}
	return replies[len(replies)-1], firstError(replies)
}

// there reports whether the target has carried out a command.
func (m *migration) there(args ...string) (done bool, err error) {
	if m.Probe != nil {
		// Any other refusal says nothing, or will come again.
		if refusal, err := m.ask(m.Probe); err != nil {
			return false, err
		} else if m.SharesKeys(string(refusal)) {
			return false, errSameCluster
		}
		m.Probe = nil
	}
	refusal, err := m.ask(args)
	if refusal != "" && m.refusal == nil {
		m.refusal = fmt.Errorf("ERR Target instance replied with error: %w", refusal)
	}
	return refusal == "" && err == nil, err
}

// ask returns the target's error reply, or "".
func (m *migration) ask(args []string) (refusal client.ServerError, err error) {
	if m.target == nil {
		// A client takes an address with a slash for a Unix socket, which MIGRATE cannot name.
		address := net.JoinHostPort(m.Host, m.Port)
		if strings.Contains(address, "/") {
			return "", errCannotConnect
		}
		cfg := client.Config{Addrs: []string{address}, User: m.User, Password: m.Password, DB: int(m.DB), Timeout: m.Timeout}
		if m.DB < 0 {
			return "", client.ServerError("ERR DB index is out of range")
		} else if m.target, err = client.New(cfg); err != nil {
			return "", errCannotConnect
		}
	}
	_, err = m.target.Do(m.Context, args...)
	refusal, refused := errors.AsType[client.ServerError](err)
	switch {
	case err == nil:
		return "", nil
	case refused:
		return cmp.Or(refusal, "ERR"), nil
	case errors.Is(err, client.ErrUnavailable) && !errors.Is(err, os.ErrDeadlineExceeded):
		return "", errCannotConnect
	}
	return "", client.ServerError("IOERR error or timeout reading to target instance")
}

// one holds no lock while the key travels, so it deletes the key only if that is still
// as it was sent, and otherwise sends it again.
func (m *migration) one(key string) error {
	sent := false
	for range migrateTries {
		read, err := m.here(transaction([]string{"DUMP", key}, []string{"PTTL", key}, []string{"PEXPIRETIME", key})...)
		if err != nil {
			return err
		}
		payload, ttl, deadline := read.Elems[0], read.Elems[1].Int, read.Elems[2].Int
		if payload.Kind == resp.Null {
			if sent {
				_, err = m.there("DEL", key)
			}
			return err
		}
		// For no TTL, PTTL gives -1 and RESTORE takes 0.
		if ttl = max(ttl, 1); deadline < 0 {
			ttl = 0
		}
		restore := []string{"RESTORE", key, strconv.FormatInt(ttl, 10), payload.Text}
		if m.Replace || sent {
			restore = append(restore, "REPLACE")
		}
		m.status = "OK"
		if sent, err = m.there(restore...); !sent || m.Copy {
			return err
		}
		if removed, err := m.removeIf(key, payload.Text, deadline); removed || err != nil {
			return err
		}
	}
	return fmt.Errorf("ERR the key '%.100s' kept changing, so it stays here, and the target has an older copy", key)
}

// removeIf compares contents, since WATCH does not notice every change of a consumer group.
func (m *migration) removeIf(key, payload string, deadline int64) (removed bool, err error) {
	now, err := m.here([]string{"WATCH", key}, []string{"PEXPIRETIME", key})
	if err != nil {
		return false, err
	}
	held, err := m.here([]string{"DUMP", key})
	if err != nil || now.Int != deadline || held.Text != payload {
		_, errUnwatch := m.here([]string{"UNWATCH"})
		return false, cmp.Or(err, errUnwatch)
	}
	outcome, err := m.here(transaction([]string{"DEL", key})...)
	return outcome.Kind != resp.Null, err
}
