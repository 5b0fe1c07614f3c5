package command

import (
	"fmt"

	"github.com/godwitdb/godwit/internal/store"
)

func xgroupCommand() command {
	const counted = "[ENTRIESREAD entries-read:integer]"
	inserts, deletes := secondKey(keyRW|keyInsert), secondKey(keyRW|keyDelete)
	return command{name: "xgroup", arity: -2, summary: "Manage a stream's consumer groups.", subcommands: []command{
		{name: "create", arity: -5, flags: write | denyOOM, keys: inserts, run: xgroupCreate, rule: firstStartWins,
			syntax: "key group id [MKSTREAM] " + counted, summary: "Add a group that starts after an ID; $ is the stream's last."},
		{name: "setid", arity: -5, flags: write, keys: secondKey(keyRW | keyUpdate), run: xgroupSetID, rule: laterStartWins,
			syntax: "key group id " + counted, summary: "Make a group go on after an ID; $ is the stream's last."},
		{name: "destroy", arity: 4, flags: write, keys: deletes, run: xgroupDestroy, rule: removesSeen,
			syntax: "key group", summary: "Remove a group, with its consumers and its pending list."},
		{name: "createconsumer", arity: 5, flags: write | denyOOM, keys: inserts, run: xgroupCreateConsumer, rule: addWins,
			syntax: "key group consumer", summary: "Add a consumer to a group."},
		{name: "delconsumer", arity: 5, flags: write, keys: deletes, run: xgroupDelConsumer, rule: removesSeen,
			syntax: "key group consumer", summary: "Remove a consumer, and take its entries off the pending list."},
		helpCommand(),
	}}
}

func noKeyOrGroup(key, group []byte, where string) error {
	return replyError(fmt.Sprintf("NOGROUP No such key '%s' or consumer group '%s'%s", echoed(key), echoed(group), where))
}

// namedGroup finds the group of a subcommand whose stream exists.
func (s *Session) namedGroup(args [][]byte) (store.Group, error) {
	g, found := s.tx.Group(args[2], args[3])
	if !found {
		return g, replyError(fmt.Sprintf("NOGROUP No such consumer group '%s' for key name '%s'", echoed(args[3]), echoed(args[2])))
	}
	return g, nil
}

func (s *Session) checkGroupKey(key []byte, optional bool) error {
	held, err := s.holds(key, store.Stream)
	if err == nil && !held && !optional {
		return replyError("ERR The XGROUP subcommand requires the key to exist. Note that for CREATE you may want to use " +
			"the MKSTREAM option to create an empty stream automatically.")
	}
	return err
}

// managedGroup finds the group of an XGROUP subcommand.
func (s *Session) managedGroup(args [][]byte) (store.Group, error) {
	if err := s.checkGroupKey(args[2], false); err != nil {
		return store.Group{}, err
	}
	return s.namedGroup(args)
}

func parseGroupOptions(args [][]byte, creating bool) (entriesRead int64, makeStream bool, err error) {
	entriesRead = store.Unknown
	for rest := args[5:]; len(rest) > 0 && err == nil; {
		switch {
		case creating && isWord(rest[0], "mkstream"):
			makeStream, rest = true, rest[1:]
		case len(rest) > 1 && isWord(rest[0], "entriesread"):
			if entriesRead, err = parseInt(rest[1]); entriesRead < store.Unknown {
				err = replyError("ERR value for ENTRIESREAD must be positive or -1")
			}
			rest = rest[2:]
		default:
			err = subcommandSyntax(args)
		}
	}
	return entriesRead, makeStream, err
}

func xgroupCreate(s *Session, args [][]byte) error {
	key, name := args[2], args[3]
	entriesRead, makeStream, err := parseGroupOptions(args, true)
	if err != nil {
		return err
	}
	if err := s.checkGroupKey(key, makeStream); err != nil {
		return err
	}
	if len(args) > 8 {
		return subcommandSyntax(args)
	}
	last := s.tx.LastID(key)
	if !isWord(args[4], "$") {
		if last, err = parseID(args[4]); err != nil {
			return err
		}
	}
	if _, found := s.tx.Group(key, name); found {
		return replyError("BUSYGROUP Consumer Group name already exists")
	}
	s.tx.CreateGroup(key, name, last, entriesRead)
	s.tx.Notify(store.EventXGroupCreate, key)
	return s.ok()
}

func xgroupSetID(s *Session, args [][]byte) error {
	entriesRead, _, err := parseGroupOptions(args, false)
	if err != nil {
		return err
	}
	g, err := s.managedGroup(args)
	if err != nil {
		return err
	}
	if len(args) > 7 {
		return subcommandSyntax(args)
	}
	last := s.tx.LastID(args[2])
	if !isWord(args[4], "$") {
		if last, err = parseIDOrEdge(args[4], 0); err != nil {
			return err
		}
	}
	g.SetID(last, entriesRead)
	s.tx.Notify(store.EventXGroupSetID, args[2])
	return s.ok()
}

func xgroupDestroy(s *Session, args [][]byte) error {
	if err := s.checkGroupKey(args[2], false); err != nil {
		return err
	}
	g, found := s.tx.Group(args[2], args[3])
	if found {
		g.Destroy()
		s.tx.Notify(store.EventXGroupDestroy, args[2])
	}
	return s.oneIf(found)
}

func xgroupCreateConsumer(s *Session, args [][]byte) error {
	g, err := s.managedGroup(args)
	if err != nil {
		return err
	}
	return s.oneIf(s.createConsumer(g, args[2], args[4]))
}

func (s *Session) createConsumer(g store.Group, key, name []byte) (created bool) {
	if created = g.CreateConsumer(name); created {
		s.tx.Notify(store.EventXGroupCreateConsumer, key)
	}
	return created
}

func xgroupDelConsumer(s *Session, args [][]byte) error {
	g, err := s.managedGroup(args)
	if err != nil {
		return err
	}
	pending, existed := g.DeleteConsumer(args[4])
	if existed {
		s.tx.Notify(store.EventXGroupDelConsumer, args[2])
	}
	return s.integer(int64(pending))
}
