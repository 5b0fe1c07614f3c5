package command

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/acl"
)

const (
	// keptUses bounds the scratch space that a session keeps between checks.
	keptUses = 64
	// maxReturnedDenials bounds what one order on strong keys adds to ACL LOG.
	maxReturnedDenials = 128
)

// sessionAccess is what a session keeps for ACLs, besides its account.
type sessionAccess struct {
	// lent, if set, holds the rules of the client for whom a guest or the strong machine runs.
	lent *acl.User
	// denials is where the strong machine logs, for the client's own node to take.
	denials []acl.Denial
	// away is the latest blocking command that was sent to run elsewhere.
	away call
	// changed is set from any goroutine, after the account's rules have changed.
	changed atomic.Bool
	uses    []acl.Use
}

// NeedsAuth reports whether the client must log in before it may do more.
func (s *Session) NeedsAuth() bool { return !s.authenticated && !s.x.Open() }

// Open reports whether a client needs no password.
func (x *Executor) Open() bool { return x.access.users.Default().User().Open() }

// logOut makes the session the default user's, as a new one is.
func (s *Session) logOut() {
	s.account = s.x.access.users.Default()
	s.authenticated = s.account.User().Open()
	s.publish()
}

// logIn leaves the session as it was if it fails. by is the command's name, as it was sent.
func (s *Session) logIn(by []byte, user string, password []byte) error {
	account := s.x.access.users.LogIn(user, password)
	if account == nil {
		s.logDenial(acl.Denial{Reason: acl.DeniedAuth, Context: s.denialContext(), Object: string(by), Username: user})
		return replyError("WRONGPASS invalid username-password pair or user is disabled.")
	}
	s.account, s.authenticated = account, true
	s.publish()
	return nil
}

// rules returns what binds a script's commands and SORT's patterns, wherever they run.
func (s *Session) rules() *acl.User {
	if s.access.lent != nil {
		return s.access.lent
	}
	return s.account.User()
}

// aclCall describes a call for the rules. It lasts until the next.
func (s *Session) aclCall(c *command, args [][]byte) acl.Call {
	uses := s.access.uses[:0]
	if c.takes(len(args)) {
		uses = c.appendUses(uses, args)
	}
	if cap(uses) <= keptUses {
		s.access.uses = uses
	}
	return acl.Call{Command: c.fullName, Args: args, Uses: uses}
}

func (c *command) appendUses(uses []acl.Use, args [][]byte) []acl.Use {
	switch c.fullName {
	case "publish", "spublish":
		return append(uses, acl.Use{At: 1, Kind: acl.Channel})
	case "subscribe", "ssubscribe", "psubscribe":
		kind := acl.Channel
		if c.name == "psubscribe" {
			kind = acl.ChannelPattern
		}
		for at := 1; at < len(args); at++ {
			uses = append(uses, acl.Use{At: at, Kind: kind})
		}
		return uses
	}
	for i := range c.keys {
		spec, flags := &c.keys[i], c.keys[i].flags
		if spec.flagsOf != nil {
			flags = spec.flagsOf(args)
		}
		first, last, step := spec.locate(args)
		for at := first; at <= last && flags&notKey == 0; at += step {
			uses = append(uses, acl.Use{At: at, Access: flags.access()})
		}
	}
	return uses
}

func (f keyFlag) access() (access acl.Access) {
	if f&keyAccess != 0 {
		access = acl.Read
	}
	if f&(keyInsert|keyUpdate|keyDelete) != 0 {
		access |= acl.Write
	}
	return access
}

// denial is a call that a user's rules deny.
type denial struct {
	user   string
	reason acl.Reason
	object string
}

// judge returns nil if a user may make a call.
func (s *Session) judge(u *acl.User, c *command, args [][]byte) *denial {
	if u.Unrestricted() || c.flags&noAuth != 0 {
		return nil
	}
	switch v := u.Check(s.aclCall(c, args)); v.Reason {
	case acl.Allowed:
		return nil
	case acl.DeniedCommand:
		return &denial{u.Name(), v.Reason, c.fullName}
	default:
		return &denial{u.Name(), v.Reason, string(args[v.At][:min(len(args[v.At]), acl.MaxLogged)])}
	}
}

// explain names the key or channel, which only ACL DRYRUN does.
func (r *denial) explain() string {
	verb := "access"
	if r.reason == acl.DeniedCommand {
		verb = "run"
	}
	return fmt.Sprintf("User %s has no permissions to %s the '%s' %s", r.user, verb, r.object, r.reason)
}

func (r *denial) String() string {
	if r.reason == acl.DeniedCommand {
		return r.explain()
	}
	return "No permissions to access a " + r.reason.String()
}

// deny logs a denial, and returns the error for it.
func (s *Session) deny(r *denial) error {
	s.noteDenial(r)
	return r.reply()
}

func (r *denial) reply() error { return replyError("NOPERM " + r.String()) }

func (s *Session) noteDenial(r *denial) {
	s.logDenial(acl.Denial{Reason: r.reason, Context: s.denialContext(), Object: r.object, Username: r.user})
}

func (s *Session) denialContext() string {
	switch {
	case s.script != nil:
		return "lua"
	case s.transaction != nil, s.executing:
		return "multi"
	}
	return "toplevel"
}

func (s *Session) logDenial(d acl.Denial) {
	if s.x.machine != nil {
		if len(s.access.denials) < maxReturnedDenials {
			s.access.denials = append(s.access.denials, d)
		}
		return
	}
	// Of a script, Redis names the command that began it.
	running := s.command
	if s.script != nil {
		s.command = s.script.caller.command
	}
	s.publish()
	s.command = running
	client := strings.TrimSuffix(string(s.appendDescription(nil, s.now)), "\n")
	s.x.access.log.Add(d, client, time.Unix(0, s.now), s.x.cfg.Settings.Current().ACLLogMaxLen)
}

// authorize checks a client's command.
func (s *Session) authorize(c *command, args [][]byte) error {
	if s.account.Deleted() {
		s.outcome = Quit
	}
	u := s.account.User()
	if r := s.judge(u, c, args); r != nil {
		return s.deny(r)
	}
	if c.flags&runsQueue == 0 || s.transaction == nil || !s.mayRunElsewhere(s.transaction.calls) {
		return nil
	}
	// It travels as one, so it cannot leave out the commands that are no longer allowed.
	for _, queued := range s.transaction.calls {
		if r := s.judge(u, queued.command, queued.args); r != nil {
			return s.deny(r)
		}
	}
	return nil
}

func (s *Session) mayRunElsewhere(calls []call) bool {
	return s.router != nil || s.strong.watch != nil ||
		slices.ContainsFunc(calls, func(c call) bool { return s.usesStrongKeys(c.command, c.args) })
}

// Permits is redis.acl_check_cmd.
func (r *scriptRun) Permits(args [][]byte) (permitted, known bool) {
	c := r.s.x.table.resolve(args)
	return c != nil && r.s.judge(r.s.rules(), c, args) == nil, c != nil
}

// authorize is the one check of the caller's right to a script's command.
func (r *scriptRun) authorize(c *command, args [][]byte) error {
	if refused := r.s.judge(r.s.rules(), c, args); refused != nil {
		r.s.noteDenial(refused)
		return errorf("ACL failure in script: %s", refused)
	}
	return nil
}

// authorizeSort refuses BY and GET, which find their keys as they go, to a user who
// cannot read every key. o may be only the options before a bad one.
func (s *Session) authorizeSort(o *sortOptions, args [][]byte) error {
	if u := s.rules(); o.firstPattern == "" || u.Unrestricted() || u.ReadsAnyKey(s.aclCall(s.command, args)) {
		return nil
	}
	return errorf("%s option of SORT denied due to insufficient ACL permissions.", o.firstPattern)
}
