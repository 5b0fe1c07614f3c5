package command

import (
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/resp"
)

// replyMode is what CLIENT REPLY has set.
type replyMode uint8

const (
	repliesOn replyMode = iota
	repliesOff
	// skipNext becomes skipThis when the next command starts.
	skipNext
	skipThis
)

// aimReplies points s.w at the client, or away from it.
func (s *Session) aimReplies() {
	s.w = s.out
	if s.replies == repliesOff || s.replies == skipThis {
		s.w = &resp.Writer{}
	}
}

// advanceReplyMode is called at the start of a command.
func (s *Session) advanceReplyMode() {
	switch s.replies {
	case skipNext:
		s.replies = skipThis
	case skipThis:
		s.replies = repliesOn
	}
	s.aimReplies()
}

func clientReply(s *Session, args [][]byte) error {
	switch mode := args[2]; {
	case s.peer == config.Replica: // A reply would be taken for a part of the stream.
	case is(mode, "on"):
		s.replies = repliesOn
		s.aimReplies()
		return s.ok()
	case is(mode, "off"):
		s.replies = repliesOff
		s.aimReplies()
	case !is(mode, "skip"):
		return errSyntax
	case s.replies != repliesOff:
		s.replies = skipNext
	}
	return nil
}

func clientSwitch(set func(s *Session, on bool)) handler {
	return func(s *Session, args [][]byte) error {
		if !is(args[2], "on") && !is(args[2], "off") {
			return errSyntax
		}
		set(s, is(args[2], "on"))
		return s.ok()
	}
}

func (s *Session) setNoTouch(on bool) {
	s.noTouch = on
	s.tx.SetNoTouch(on)
}

// resetModes undoes MONITOR, PSYNC, and CLIENT TRACKING, NO-TOUCH and NO-EVICT.
func (s *Session) resetModes() {
	s.setMonitoring(false)
	s.stopReplicating()
	s.stopTracking()
	s.setNoTouch(false)
	s.noEvict = false
}
