package command

import (
	"errors"
	"slices"

	"github.com/godwitdb/godwit/internal/acl"
	"github.com/godwitdb/godwit/internal/config"
)

var errKilled = errors.New("another client killed this one")

// clientFilter holds the conditions of CLIENT KILL. A later one replaces an earlier
// one of its sort; nil and 0 stand for none.
type clientFilter struct {
	id                    int64
	remoteAddr, localAddr *string
	class                 *config.ClientClass
	account               *acl.Account
	includeSelf           bool
}

func parseClientClass(arg []byte) (config.ClientClass, error) {
	class, known := config.ParseClientClass(string(arg))
	if !known {
		return 0, errorf("Unknown client type '%s'", echoed(arg))
	}
	return class, nil
}

func (x *Executor) parseClientFilter(args [][]byte) (f clientFilter, err error) {
	if len(args) == 1 {
		return clientFilter{remoteAddr: new(string(args[0])), includeSelf: true}, nil
	}
	for ; len(args) > 0 && err == nil; args = args[2:] {
		if len(args) == 1 {
			return f, errSyntax
		}
		switch name, value := args[0], args[1]; {
		case is(name, "id"):
			f.id, err = parseAtLeast(value, 1, "ERR client-id should be greater than 0")
		case is(name, "type"):
			f.class = new(config.ClientClass)
			*f.class, err = parseClientClass(value)
		case is(name, "addr"):
			f.remoteAddr = new(string(value))
		case is(name, "laddr"):
			f.localAddr = new(string(value))
		case is(name, "user"):
			if f.account = x.access.users.Find(string(value)); f.account == nil {
				err = errorf("No such user '%s'", echoed(value))
			}
		case is(name, "skipme") && (is(value, "yes") || is(value, "no")):
			f.includeSelf = is(value, "no")
		default:
			err = errSyntax
		}
	}
	return f, err
}

func (f *clientFilter) matches(s *Session) bool {
	p := s.snapshot()
	return (f.id == 0 || f.id == s.id) && (f.class == nil || *f.class == p.class()) && (f.account == nil || f.account == p.account) &&
		(f.remoteAddr == nil || *f.remoteAddr == s.remoteAddr) && (f.localAddr == nil || *f.localAddr == s.localAddr)
}

// clientKill locks every partition, as clientUnblock does.
func clientKill(s *Session, args [][]byte) error {
	f, err := s.x.parseClientFilter(args[2:])
	if err != nil {
		return err
	}
	s.publish()
	chosen := slices.DeleteFunc(s.x.allSessions(), func(other *Session) bool {
		return !f.matches(other) || other == s && !f.includeSelf
	})
	for _, other := range chosen {
		if other == s {
			s.outcome = Quit
			continue
		}
		// Its goroutine would do the rest too, but perhaps after this client's next command.
		other.kill(errKilled)
		s.unblock(other, nil)
		s.x.cfg.Hub.Leave(&other.mail.Subscriber)
	}
	switch {
	case len(args) > 3:
		return s.integer(int64(len(chosen)))
	case len(chosen) == 0:
		return replyError("ERR No such client")
	}
	return s.ok()
}

// kill may be called from any goroutine, and reports whether it was the first call.
func (s *Session) kill(reason error) bool {
	if _, obeys := s.link.(*applier); !obeys && s.killed.Swap(true) {
		return false
	}
	if s.link != nil {
		s.link.Kill(reason)
	}
	return true
}

// clientUnblock locks every partition, which takes in those of the blocked command.
func clientUnblock(s *Session, args [][]byte) error {
	var reason error
	switch {
	case len(args) > 4:
		return subcommandSyntax(args)
	case len(args) == 3 || is(args[3], "timeout"):
	case is(args[3], "error"):
		reason = replyError("UNBLOCKED client unblocked via CLIENT UNBLOCK")
	default:
		return replyError("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	}
	id, err := parseInt(args[2])
	if err != nil {
		return err
	}
	other := s.x.session(id)
	return s.oneIf(other != nil && s.unblock(other, reason))
}

func (s *Session) unblock(other *Session, reason error) bool {
	w := other.waiter.Load()
	return w != nil && (!w.paused() || other.killed.Load()) && s.x.waiting.release(s.tx, w, reason)
}
