package command

import (
	"bytes"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/script"
	"github.com/godwitdb/godwit/resp"
)

// A command is counted once, on the node that its client sent it to. One in a script is
// counted where the script runs, or for strong keys on its client's node too.

// errReplied ends a handler that has written and counted a reply with an error in it.
const errReplied replyError = "ERR the command has replied"

// keptSamples is how many uses of commands a session gathers before it records them.
const keptSamples = 16

// tally is what a session has counted since it last added to the node's totals.
type tally struct {
	count   counters
	samples [keptSamples]sample
	sampled int
	// mark is when the running command began, by the executor's elapsed. The end of one
	// command is the start of the next in its batch, which saves a reading of the clock.
	mark time.Duration
}

func (x *Executor) elapsed() time.Duration { return x.cfg.Since(x.started) }

// restartTiming keeps what has happened since the last command out of the time of the next.
func (s *Session) restartTiming() { s.mark = s.x.elapsed() }

// countsCommands is false where the session runs a command that another counts.
func (s *Session) countsCommands() bool {
	return s.x.machine == nil && (s.guest == nil || s.script != nil)
}

// showsCommands is false where another session of this node tells monitors and the slow log.
func (s *Session) showsCommands() bool {
	return s.x.machine == nil && (s.guest == nil || s.script != nil || !s.guest.home)
}

func (s *Session) note(use sample) {
	s.samples[s.sampled] = use
	if s.sampled++; s.sampled == keptSamples {
		s.recordTally()
	}
}

func (s *Session) recordTally() {
	if s.sampled > 0 || s.count != (counters{}) {
		s.x.record(&s.count, s.samples[:s.sampled]...)
		s.count, s.sampled = counters{}, 0
	}
}

// countErrors leaves an error to the session whose client will read it.
func (s *Session) countErrors(text string, n int) {
	if s.guest == nil && s.x.machine == nil {
		s.x.countErrors(text, n)
	}
}

// scriptReplied ends the handler of a script or function.
func (s *Session) scriptReplied(errs script.Errors) error {
	for text, n := range errs.New {
		s.countErrors(text, n)
	}
	if errs.Any {
		return errReplied
	}
	return nil
}

// observe follows a command that has run here, under its locks. blocked is its waiter, if it has one.
func (s *Session) observe(c *command, args [][]byte, began time.Duration, failed bool, blocked *waiter) {
	x := s.x
	s.mark = x.elapsed()
	took := max(s.mark-began, 0)
	if c.flags&runsScript == 0 && x.monitors.any() {
		s.show(c, args)
	}
	if s.reader != nil {
		s.trackReads(c, args)
	}
	switch {
	case blocked != nil:
		blocked.took = took
	case x.machine != nil:
		x.machine.trace(c, args, took, failed)
	default:
		if s.countsCommands() {
			s.note(sample{took: took, command: c.id, failed: failed})
		}
		if isSlow(x.cfg.Settings.Current(), took) && s.showsCommands() {
			x.noteSlow(call{c, x.abridge(c, args)}, took, s.caller())
		}
	}
}

func isSlow(settings *config.Settings, took time.Duration) bool {
	return isForSlowLog(settings, took) || isSpike(settings, took)
}

// observeWait follows the end of a blocked command, on any goroutine.
func (x *Executor) observeWait(w *waiter) {
	if w.promise != nil || w.displaced() || !w.served && w.link.Gone() {
		return
	}
	if reply := w.reply.Bytes(); w.counted {
		if isError(reply) {
			x.countErrors(string(reply[1:]), 1)
		}
		x.record(&counters{}, sample{took: w.took, command: w.command.id, failed: isError(reply), rejected: w.denial != nil})
	}
	if w.shown && isSlow(x.cfg.Settings.Current(), w.took) {
		x.noteSlow(call{w.command, x.abridge(w.command, w.args)}, w.took, w.caller)
	}
}

// sentCommand is one that runs on another node, or through the log of the strong keys.
type sentCommand struct {
	// call is abridged, and queued holds the commands of an EXEC.
	call
	queued []call
	db     int
	// began is untimed if it may block.
	began time.Duration
	// uncacheable has the keys that it reads for a tracking client, and whose changes
	// this node will not hear of.
	uncacheable []string
}

// noteSent follows a command whose reply has just been promised. t is the transaction
// that the session had before it.
func (s *Session) noteSent(c *command, args [][]byte, t *transaction) {
	s.restartTiming()
	p := s.pledged.queue[len(s.pledged.queue)-1]
	p.sent = &sentCommand{call: call{c, s.x.abridge(c, args)}, db: s.db, began: s.mark}
	if mayBlock(c, args) {
		p.sent.began = untimed
	}
	calls := []call{{c, args}}
	if c.flags&runsQueue != 0 {
		p.sent.queued, calls = t.calls, t.calls
	}
	if _, forwarded := p.promise.(*errand); forwarded && s.caches() {
		p.sent.uncacheable = keysRead(calls)
	}
}

// noteAnswered takes the reply of a promise. sent is nil if its command has been counted.
func (s *Session) noteAnswered(sent *sentCommand, reply []byte) {
	if isError(reply) {
		s.countErrors(string(reply[1:]), 1)
	}
	if sent == nil {
		return
	}
	if sent.command.flags&runsQueue != 0 {
		s.noteQueued(sent, reply)
		s.x.showMonitors(sent.db, s.shownAddress(), sent.call)
	}
	took := untimed
	if sent.began != untimed {
		took = max(s.x.elapsed()-sent.began, 0)
	}
	s.note(sample{took: took, command: sent.command.id, failed: isError(reply)})
	s.x.noteSlow(sent.call, max(took, 0), s.caller())
	for _, key := range sent.uncacheable {
		s.x.tracking.send(s.reader, []string{key})
	}
}

// noteQueued counts the commands of a transaction that ran elsewhere, if it did.
func (s *Session) noteQueued(sent *sentCommand, reply []byte) {
	if !bytes.HasPrefix(reply, []byte("*")) || bytes.HasPrefix(reply, []byte("*-")) {
		return
	}
	var replies resp.Value
	if bytes.Contains(reply, []byte("\n-")) {
		replies, _ = resp.NewReplyReader(bytes.NewReader(reply)).ReadReply() // One too deep to read shows no errors.
	}
	for i, queued := range sent.queued {
		failed := i < len(replies.Elems) && replies.Elems[i].Kind == resp.Error
		if failed {
			s.countErrors(replies.Elems[i].Text, 1)
		}
		s.note(sample{took: untimed, command: queued.command.id, failed: failed})
		s.x.showMonitors(sent.db, s.shownAddress(), queued)
		s.x.noteSlow(call{queued.command, s.x.abridge(queued.command, queued.args)}, 0, s.caller())
	}
}

// tracedCall is a command that a script on strong keys has run. It has its
// arguments only if this node has monitors or tracking clients.
type tracedCall struct {
	call
	use sample
	db  int
}

func (m *strongMachine) trace(c *command, args [][]byte, took time.Duration, failed bool) {
	x := m.st.x
	if m.s.script == nil || x == nil {
		return
	}
	traced := tracedCall{call: call{command: c}, use: sample{took: took, command: c.id, failed: failed}, db: m.s.db}
	if x.monitors.any() || x.tracking.clients.Load() > 0 {
		traced.call = keepCall(c, args)
	}
	m.traced = append(m.traced, traced)
}

func (s *Session) noteTraced(calls []tracedCall) {
	for _, traced := range calls {
		if s.note(traced.use); traced.args != nil {
			s.x.showMonitors(traced.db, scriptAddress, traced.call)
		}
	}
}
