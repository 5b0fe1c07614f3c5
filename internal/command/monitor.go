package command

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/resp"
)

const (
	// These stand for the address of a script, and of another node's client.
	scriptAddress, guestAddress = "lua", "peer"
	// monitorBytes bounds the arguments in one line, which is made under the command's locks.
	monitorBytes = 1 << 20

	errMonitorUsesKeys replyError = "ERR Replica can't interact with the keyspace"
)

func monitoringCommands() family {
	return family{group: "server", commands: []command{
		{name: "monitor", arity: 1, flags: admin | noScript | anytime, run: monitor,
			summary: "Receive every command that this node is sent or runs for a client."},
		slowLogCommand(),
		latencyCommand(),
	}}
}

// monitors holds the sessions that have sent MONITOR.
type monitors struct {
	// sessions is nil if there are none. It is replaced whole, under mu.
	sessions atomic.Pointer[[]*Session]
	mu       sync.Mutex
}

func (m *monitors) any() bool { return m.sessions.Load() != nil }

func (s *Session) setMonitoring(on bool) {
	if s.monitoring == on {
		return
	}
	// Under the mailbox's lock, so that no line follows the reply to RESET.
	s.mail.mu.Lock()
	s.monitoring = on
	s.mail.mu.Unlock()

	m := &s.x.monitors
	m.mu.Lock()
	defer m.mu.Unlock()
	var sessions []*Session
	if old := m.sessions.Load(); old != nil {
		sessions = slices.DeleteFunc(slices.Clone(*old), func(other *Session) bool { return other == s })
	}
	if on {
		sessions = append(sessions, s)
	}
	if len(sessions) == 0 {
		m.sessions.Store(nil)
	} else {
		m.sessions.Store(&sessions)
	}
}

// monitor gives a second call no reply, as Redis does.
func monitor(s *Session, _ [][]byte) error {
	switch {
	case s.link == nil || s.executing:
		return replyError("ERR MONITOR isn't allowed for DENY BLOCKING client")
	case s.monitoring:
		return nil
	}
	s.setMonitoring(true)
	return s.ok()
}

// show tells the monitors of the session's command.
func (s *Session) show(c *command, args [][]byte) {
	if s.x.monitors.any() && s.showsCommands() {
		s.x.showMonitors(s.db, s.shownAddress(), call{c, args})
	}
}

func (s *Session) shownAddress() string {
	if s.script != nil {
		return scriptAddress
	}
	if path := s.unixPath(); path != "" {
		return "unix:" + path
	}
	return s.caller().address
}

// showMonitors never waits for a monitor. One that falls behind is dropped as a subscriber is.
func (x *Executor) showMonitors(db int, address string, c call) {
	sessions := x.monitors.sessions.Load()
	if sessions == nil || c.command.flags&admin != 0 {
		return
	}
	var line strings.Builder
	now := x.cfg.Now()
	fmt.Fprintf(&line, "%d.%06d [%d %s]", now.Unix(), now.Nanosecond()/1000, db, address)
	args := x.redact(c.command, c.args)
	for i, arg := range args {
		room := monitorBytes - line.Len()
		if room <= 0 {
			fmt.Fprintf(&line, ` "... (%d more arguments)"`, len(args)-i)
			break
		}
		line.WriteString(` "`)
		if writeEscaped(&line, arg[:min(len(arg), room)]); len(arg) > room {
			fmt.Fprintf(&line, "... (%d more bytes)", len(arg)-room)
		}
		line.WriteByte('"')
	}
	for _, s := range *sessions {
		s.post(config.PubSub, line.Len(), func(w *resp.Writer) {
			if s.monitoring {
				w.Simple(line.String())
			}
		})
	}
}

// writeEscaped writes bytes as redis-cli would take them between double quotes.
func writeEscaped(b *strings.Builder, text []byte) {
	const special, letters, digits = "\\\"\n\r\t\a\b", `\"nrtab`, "0123456789abcdef"
	for _, c := range text {
		if ' ' <= c && c <= '~' && c != '\\' && c != '"' {
			b.WriteByte(c)
		} else if i := strings.IndexByte(special, c); i >= 0 {
			b.Write([]byte{'\\', letters[i]})
		} else {
			b.Write([]byte{'\\', 'x', digits[c>>4], digits[c&15]})
		}
	}
}
