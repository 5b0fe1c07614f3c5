package command

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/pubsub"
)

// describeClients is given the arguments of the command that asks.
func (s *Session) describeClients(args [][]byte, sessions []*Session) error {
	s.buffers.output = s.out.Len()
	for _, arg := range args {
		s.buffers.arguments += len(arg)
	}
	s.publish()
	s.buffers.output, s.buffers.arguments = 0, 0
	var text []byte
	for _, other := range sessions {
		text = other.appendDescription(text, s.now)
	}
	return s.verbatim(text)
}

// appendDescription gives the session's line of CLIENT LIST, as of its last publish.
// Any goroutine may call it.
func (s *Session) appendDescription(text []byte, now int64) []byte {
	secondsSince := func(then int64) int64 { return max(now-then, 0) / int64(time.Second) }
	p, unread := s.snapshot(), s.unread()
	b, latest, events := &p.buffers, "NULL", "r"
	if p.command != nil {
		latest = p.command.fullName
	}
	if unread > 0 {
		events = "rw"
	}
	text = fmt.Appendf(text, "id=%d addr=%s laddr=%s fd=%d name=%s age=%d idle=%d flags=%s db=%d sub=%d psub=%d ssub=%d multi=%d ",
		s.id, s.remoteAddr, s.localAddr, p.descriptor, p.name, secondsSince(s.opened), secondsSince(p.now), s.flags(&p), p.db,
		p.subscriptions[pubsub.Channel], p.subscriptions[pubsub.Pattern], p.subscriptions[pubsub.Shard], p.queued)
	text = fmt.Appendf(text, "qbuf=%d qbuf-free=%d argv-mem=%d multi-mem=%d rbs=%d rbp=%d obl=%d oll=%d omem=%d tot-mem=%d events=%s ",
		max(b.input, b.partial), b.inputSize-b.input, b.arguments, b.queued, b.outputSize, b.outputPeak, b.output,
		(unread+OutputChunk-1)/OutputChunk, unread, b.total(unread), events)
	return fmt.Appendf(text, "cmd=%s user=%s redir=%d resp=%d lib-name=%s lib-ver=%s\n",
		latest, p.account.User().Name(), p.reader.redirection(), p.protocol, p.libName, p.libVersion)
}

// flags takes the session's snapshot, and may be called from any goroutine.
func (s *Session) flags(p *profile) (letters string) {
	w, mode := s.waiter.Load(), p.reader.current()
	for i, set := range [...]bool{
		p.monitoring, p.peer == config.Replica, p.peer == config.Master, p.subscribed(), p.queued >= 0, w != nil && !w.done.Load(),
		mode != nil, mode != nil && mode.broken.Load(), mode != nil && mode.broadcast,
		s.watch.Tripped(), s.unixPath() != "", p.readsCopies, p.noEvict, p.noTouch,
	} {
		if set {
			letters += "OSMPxbtRBdUreT"[i : i+1]
		}
	}
	return cmp.Or(letters, "N")
}

// unixPath returns "" unless the client is on a Unix socket, whose address has the port 0.
func (s *Session) unixPath() string {
	if path, found := strings.CutSuffix(s.localAddr, ":0"); found {
		return path
	}
	return ""
}

// clientSurvey is what INFO tells of all clients together.
type clientSurvey struct{ connected, subscribed, largestInput, largestOutput, memory int64 }

func (s *Session) surveyClients() (all clientSurvey) {
	s.publish()
	for _, other := range s.x.openSessions() {
		p, unread := other.snapshot(), other.unread()
		all.connected++
		all.subscribed += int64(countTrue(p.subscribed()))
		all.largestInput = max(all.largestInput, int64(p.buffers.inputSize+p.buffers.queued))
		all.largestOutput = max(all.largestOutput, int64(unread))
		all.memory += int64(p.buffers.total(unread))
	}
	return all
}
