package command

import (
	"bytes"

	"github.com/godwitdb/godwit/internal/script"
)

// A script shows its keys only as it runs. So where there are strong keys, a script, or
// a transaction that has one, runs on trial, and is undone if it reaches the other kind.

// errMixedScript ends a script in a way that it cannot catch. Its client is told errMixedKeys.
const errMixedScript = script.Error(errMixedKeys)

// trial is what a session knows of the running step's.
type trial struct {
	// replyAt, db and wrote are as they were when it began.
	replyAt, db int
	wrote       bool
	// mixed says that it has reached a key of the other kind.
	mixed bool
	// movable says that it has used nothing so far but what the log has too.
	movable bool
}

// beginTrial comes before the step's first write, and before its reply.
func (s *Session) beginTrial() {
	if s.x.cfg.Strong != nil || s.x.machine != nil {
		s.strong.trial = trial{replyAt: s.w.Len(), db: s.db, wrote: s.wrote, movable: s.strong.trial.movable}
		s.tx.Try()
	}
}

// undoTrial takes back the writes and the reply of a step that has mixed keys. It
// returns the step's error, or nil if the step is to go through the log instead.
func (s *Session) undoTrial(refusal error) error {
	t := &s.strong.trial
	s.tx.Undo()
	s.selectDB(t.db)
	earlier := bytes.Clone(s.w.Bytes()[:t.replyAt])
	s.w.Reset()
	if s.w.Raw(earlier); t.movable {
		refusal = nil
	}
	s.wrote, t.mixed = t.wrote, t.movable
	return refusal
}

// checkScriptsKeys keeps a script to one kind of key, and one on strong keys from asking
// for what differs between nodes.
func (s *Session) checkScriptsKeys(c *command, args [][]byte) error {
	t := &s.strong.trial
	if st := s.x.cfg.Strong; st != nil {
		used := st.sidesOf(c, args)
		t.mixed, t.movable = used&strongSide != 0, t.movable && used&ordinarySide == 0 && runsInLog(c)
	} else if m := s.x.machine; m != nil {
		t.mixed = m.st.sidesOf(c, args)&ordinarySide != 0
		if !t.mixed && (!runsInLog(c) || c.fullName == "object|idletime" || c.fullName == "memory|usage") {
			return errorf("'%s' cannot be used by a script on strong keys", c.fullName)
		}
	}
	if t.mixed {
		return errMixedScript
	}
	return nil
}

// tryKeyless runs a step that has a script and names no key. If the first key that it
// reaches is strong, it is undone and has no reply: it must then go through the log.
func (s *Session) tryKeyless(c *command, args [][]byte) (strong bool) {
	t := &s.strong.trial
	*t = trial{movable: s.link != nil}
	if s.router == nil || !s.router.route(c, args) {
		s.runHere(c, args, nil)
	}
	strong, *t = t.mixed, trial{}
	return strong
}

// whenKept sends a message at once or, on trial, when the step has turned out to stay.
func (s *Session) whenKept(args [][]byte, send func(channel, message []byte)) {
	if !s.tx.OnTrial() {
		send(args[1], args[2])
		return
	}
	kept := keepCall(nil, args).args
	s.tx.IfKept(func() { send(kept[1], kept[2]) })
}
