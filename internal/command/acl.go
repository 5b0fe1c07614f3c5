package command

import (
	"crypto/rand"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/godwitdb/godwit/internal/acl"
)

const errNoACLFile replyError = "ERR This Redis instance is not configured to use an ACL file. You may want to specify users " +
	"via the ACL SETUSER command and then issue a CONFIG REWRITE (assuming you have a Redis configuration file set) in order " +
	"to store users in the Redis configuration."

func aclCommands() family {
	const (
		asks    = noScript | anytime
		manages = asks | admin
	)
	return family{group: "server", commands: []command{
		{name: "acl", arity: -2, summary: "Manage this node's users, and what they may do.", subcommands: []command{
			{name: "setuser", arity: -3, flags: manages, run: aclSetUser, tips: tipEveryNode,
				syntax: "username [rule...]", summary: "Create or change a user on this node, by all of the rules or none."},
			{name: "deluser", arity: -3, flags: manages, run: aclDelUser, tips: tipEveryNode,
				syntax: "username...", summary: "Delete users on this node, and close their connections."},
			{name: "getuser", arity: 3, flags: manages, run: aclGetUser,
				syntax: "username", summary: "Describe a user."},
			{name: "list", arity: 2, flags: manages, run: listUsers((*acl.User).String),
				summary: "Give each user as a line of aclfile."},
			{name: "users", arity: 2, flags: manages, run: listUsers((*acl.User).Name),
				summary: "Name the users."},
			{name: "whoami", arity: 2, flags: asks, run: aclWhoAmI,
				summary: "Name this connection's user."},
			{name: "cat", arity: -2, flags: asks, run: aclCat,
				syntax: "[category]", summary: "Name the categories, or the commands of one."},
			{name: "genpass", arity: -2, flags: asks, run: aclGenPass,
				syntax: "[bits:integer]", summary: "Make up a password."},
			{name: "dryrun", arity: -4, flags: manages, run: aclDryRun,
				syntax: "username command [arg...]", summary: "Tell whether a user may run a command."},
			{name: "log", arity: -2, flags: manages, run: aclLog,
				syntax: "[count:integer|RESET]", summary: "List or forget what was lately denied on this node."},
			{name: "load", arity: 2, flags: manages, run: aclLoad,
				summary: "Replace the users with those of aclfile."},
			{name: "save", arity: 2, flags: manages, run: aclSave, tips: tipEveryNode,
				summary: "Write the users to aclfile."},
			helpCommand(),
		}},
	}}
}

func aclSetUser(s *Session, args [][]byte) error {
	var rules []string
	for _, arg := range args[3:] {
		rules = append(rules, string(arg))
	}
	account, err := s.x.access.users.Set(string(args[2]), rules)
	if err != nil {
		return errorf("%v", err)
	}
	s.enforce(account)
	return s.ok()
}

func aclDelUser(s *Session, args [][]byte) error {
	if slices.ContainsFunc(args[2:], func(name []byte) bool { return string(name) == acl.Default }) {
		return replyError("ERR The 'default' user cannot be removed")
	}
	deleted := 0
	for _, name := range args[2:] {
		deleted += countTrue(s.x.access.users.Delete(string(name)))
	}
	s.enforce(nil)
	return s.integer(int64(deleted))
}

func aclGetUser(s *Session, args [][]byte) error {
	account := s.x.access.users.Find(string(args[2]))
	if account == nil {
		return s.null()
	}
	w, u := s.w, account.User()
	describe := func(selector *acl.Selector) {
		writeText(w, "commands", strings.Join(selector.Commands(), " "))
		writeText(w, "keys", strings.Join(selector.Keys(), " "))
		writeText(w, "channels", strings.Join(selector.Channels(), " "))
	}
	w.Map(6)
	w.BulkString("flags")
	writeTexts(w, w.Set, u.Flags())
	w.BulkString("passwords")
	writeTexts(w, w.Array, u.Hashes())
	describe(u.Selectors()[0])
	w.BulkString("selectors")
	w.Array(len(u.Selectors()) - 1)
	for _, selector := range u.Selectors()[1:] {
		w.Map(3)
		describe(selector)
	}
	return nil
}

func listUsers(describe func(*acl.User) string) handler {
	return func(s *Session, _ [][]byte) error {
		users := s.x.access.users.All()
		s.w.Array(len(users))
		for _, u := range users {
			s.w.BulkString(describe(u))
		}
		return nil
	}
}

func aclWhoAmI(s *Session, _ [][]byte) error { return s.bulk([]byte(s.account.User().Name())) }

func aclCat(s *Session, args [][]byte) error {
	names, known := s.x.access.catalog.Categories(), true
	if len(args) > 3 {
		return subcommandSyntax(args)
	} else if len(args) == 3 {
		names, known = s.x.access.catalog.Members(string(args[2]))
	}
	if !known {
		return errorf("Unknown category '%s'", excerpt(args[2], 128))
	}
	writeTexts(s.w, s.w.Array, names)
	return nil
}

// optionalCount reads the one argument that a subcommand may have.
func optionalCount(args [][]byte, otherwise int64) (int64, error) {
	switch len(args) {
	case 2:
		return otherwise, nil
	case 3:
		return parseInt(args[2])
	}
	return 0, subcommandSyntax(args)
}

func aclGenPass(s *Session, args [][]byte) error {
	const maxBits = 4096
	bits, err := optionalCount(args, 256)
	if err != nil {
		return err
	}
	if bits <= 0 || bits > maxBits {
		return errorf("ACL GENPASS argument must be the number of bits for the output password, a positive number up to %d", maxBits)
	}
	// Not the session's own randomness, which a seed fixes.
	random := make([]byte, (bits+7)/8)
	rand.Read(random)
	return s.bulk(hex.AppendEncode(nil, random)[:(bits+3)/4])
}

func aclDryRun(s *Session, args [][]byte) error {
	account, c := s.x.access.users.Find(string(args[2])), s.x.table.resolve(args[3:])
	switch {
	case account == nil:
		return errorf("User '%s' not found", echoed(args[2]))
	case c == nil:
		return errorf("Command '%s' not found", echoed(args[3]))
	case !c.takes(len(args[3:])):
		return c.wrongArity()
	}
	if r := s.judge(account.User(), c, args[3:]); r != nil {
		return s.bulk([]byte(r.explain()))
	}
	return s.ok()
}

func aclLog(s *Session, args [][]byte) error {
	if len(args) == 3 && is(args[2], "reset") {
		s.x.access.log.Reset()
		return s.ok()
	}
	count, err := optionalCount(args, 10)
	if err != nil {
		return err
	}
	w, entries := s.w, s.x.access.log.Latest(count)
	w.Array(len(entries))
	for _, e := range entries {
		w.Map(10)
		writeInt(w, "count", e.Count)
		writeText(w, "reason", e.Reason.String())
		writeText(w, "context", e.Context)
		writeText(w, "object", e.Object)
		writeText(w, "username", e.Username)
		w.BulkString("age-seconds")
		w.Double(float64(max(s.now/1e6-e.Updated.UnixMilli(), 0)) / 1000)
		writeText(w, "client-info", e.Client)
		writeInt(w, "entry-id", e.ID)
		writeInt(w, "timestamp-created", e.Created.UnixMilli())
		writeInt(w, "timestamp-last-updated", e.Updated.UnixMilli())
	}
	return nil
}

func aclLoad(s *Session, _ [][]byte) error {
	if s.x.cfg.Settings.Current().ACLFile == "" {
		return errNoACLFile
	}
	if err := s.x.LoadUsers(); err != nil {
		return errorf("%v. WARNING: ACL errors detected, no change to the previously active ACL rules was performed", err)
	}
	s.enforce(s.x.access.users.Default())
	return s.ok()
}

func aclSave(s *Session, _ [][]byte) error {
	path := s.x.cfg.Settings.Current().ACLFile
	if path == "" {
		return errNoACLFile
	}
	if err := s.x.saveUsers(path); err != nil {
		return errorf("There was an error trying to save the ACLs: %v", err)
	}
	return s.ok()
}
