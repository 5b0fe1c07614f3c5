package command

import (
	"slices"
	"strings"

	"github.com/godwitdb/godwit/internal/glob"
	"github.com/godwitdb/godwit/resp"
)

func introspectionCommands() family {
	return family{group: "server", categories: catConnection, commands: []command{
		{name: "command", arity: -1, flags: anytime, run: commandAll, tips: tipAnyOrder,
			summary: "Describe every command.", subcommands: []command{
				{name: "count", arity: 2, flags: anytime, run: commandCount,
					summary: "Count the commands."},
				{name: "list", arity: -2, flags: anytime, run: commandList, tips: tipAnyOrder,
					syntax:  "[FILTERBY (MODULE module-name|ACLCAT category|PATTERN pattern:pattern)]",
					summary: "Name the commands and subcommands."},
				{name: "info", arity: -2, flags: anytime, run: commandInfo, tips: tipAnyOrder,
					syntax: "[command-name...]", summary: "Give the arity, flags and keys of some commands, or of all."},
				{name: "docs", arity: -2, flags: anytime | lengthy, run: commandDocs, tips: tipAnyOrder,
					syntax: "[command-name...]", summary: "Give the purpose, syntax and conflict rule of some commands, or of all."},
				{name: "getkeys", arity: -3, flags: anytime, run: commandGetKeys(false),
					syntax: "command [arg...]", summary: "Pick out the keys of a whole command."},
				{name: "getkeysandflags", arity: -3, flags: anytime, run: commandGetKeys(true),
					syntax: "command [arg...]", summary: "Pick out the keys of a whole command, and say what it does to each."},
				helpCommand(),
			}},
	}}
}

func commandAll(s *Session, _ [][]byte) error {
	s.w.Array(len(s.x.table.sorted))
	for _, c := range s.x.table.sorted {
		c.describe(s.w)
	}
	return nil
}

func commandCount(s *Session, _ [][]byte) error { return s.integer(int64(len(s.x.table.sorted))) }

func commandInfo(s *Session, args [][]byte) error {
	if len(args) == 2 {
		return commandAll(s, args)
	}
	s.w.Array(len(args) - 2)
	for _, name := range args[2:] {
		if c := s.x.table.findFull(name); c != nil {
			c.describe(s.w)
		} else {
			s.w.Null()
		}
	}
	return nil
}

func (c *command) describe(w *resp.Writer) {
	first, last, step := c.keyRange()
	w.Array(10)
	w.BulkString(c.fullName)
	w.Int(int64(c.arity))
	writeNames(w, bitNames(c.flags, flagNames))
	w.Int(int64(first))
	w.Int(int64(last))
	w.Int(int64(step))
	writeNames(w, bitNames(c.categories, categoryNames))
	writeTexts(w, w.Set, strings.Fields(c.tips))
	w.Set(len(c.keys))
	for i := range c.keys {
		c.keys[i].describe(w)
	}
	if c.subcommands == nil {
		w.Set(0)
		return
	}
	w.Array(len(c.subcommands))
	for i := range c.subcommands {
		c.subcommands[i].describe(w)
	}
}

func commandDocs(s *Session, args [][]byte) error {
	chosen := s.x.table.sorted
	if len(args) > 2 {
		chosen = nil
		for _, name := range args[2:] {
			if c := s.x.table.findFull(name); c != nil {
				chosen = append(chosen, c)
			}
		}
	}
	s.w.Map(len(chosen))
	for _, c := range chosen {
		c.document(s.w)
	}
	return nil
}

// document writes one pair of a map: the command's name and its documentation.
func (c *command) document(w *resp.Writer) {
	w.BulkString(c.fullName)
	since := c.since()
	w.Map(2 + countTrue(since != "", c.rule != "", c.syntax != "", c.subcommands != nil))
	writeText(w, "summary", c.summary)
	if since != "" {
		writeText(w, "since", since)
	}
	writeText(w, "group", c.group)
	if c.rule != "" {
		writeText(w, "conflict_rule", string(c.rule))
	}
	if c.syntax != "" {
		w.BulkString("arguments")
		args := parseSyntax(c.syntax)
		c.linkKeys(args)
		describeArguments(w, args)
	}
	if c.subcommands != nil {
		w.BulkString("subcommands")
		w.Map(len(c.subcommands))
		for i := range c.subcommands {
			c.subcommands[i].document(w)
		}
	}
}

func commandList(s *Session, args [][]byte) error {
	accepts, err := parseCommandFilter(args[2:])
	if err != nil {
		return err
	}
	at, n := s.w.Len(), 0
	offer := func(c *command) {
		if accepts(c) {
			s.w.BulkString(c.fullName)
			n++
		}
	}
	for _, c := range s.x.table.sorted {
		offer(c)
		for i := range c.subcommands {
			offer(&c.subcommands[i])
		}
	}
	s.w.InsertArray(at, n)
	return nil
}

func parseCommandFilter(args [][]byte) (accepts func(*command) bool, err error) {
	switch {
	case len(args) == 0:
		return func(*command) bool { return true }, nil
	case len(args) != 3 || !is(args[0], "filterby"):
	case is(args[1], "module"):
		return func(*command) bool { return false }, nil
	case is(args[1], "pattern"):
		return func(c *command) bool { return glob.MatchFold(args[2], []byte(c.fullName)) }, nil
	case is(args[1], "aclcat"):
		named := func(name string) bool { return is(args[2], name[1:]) }
		return func(c *command) bool { return slices.ContainsFunc(bitNames(c.categories, categoryNames), named) }, nil
	}
	return nil, errSyntax
}

func commandGetKeys(withFlags bool) handler {
	return func(s *Session, args [][]byte) error {
		args = args[2:]
		c := s.x.table.resolve(args)
		switch {
		case c == nil:
			return replyError("ERR Invalid command specified")
		case c.keys == nil || c.keys[0].flags&notKey != 0:
			return replyError("ERR The command has no key arguments")
		case !c.takes(len(args)):
			return replyError("ERR Invalid number of arguments specified for command")
		}
		if c.flags&keysOptional == 0 && slices.ContainsFunc(c.keys, func(k keySpec) bool { return k.lacksKeys(args) }) {
			return replyError("ERR Invalid arguments specified for command")
		}
		at, n := s.w.Len(), 0
		for _, spec := range c.keys {
			if spec.flagsOf != nil {
				spec.flags = spec.flagsOf(args)
			}
			first, last, step := spec.locate(args)
			for i := first; i <= last; i += step {
				n++
				if !withFlags {
					s.w.Bulk(args[i])
					continue
				}
				s.w.Array(2)
				s.w.Bulk(args[i])
				writeNames(s.w, bitNames(spec.flags, keyFlagNames))
			}
		}
		s.w.InsertArray(at, n)
		return nil
	}
}

// helpCommand is the HELP row of any command that has subcommands.
func helpCommand() command {
	return command{name: "help", arity: 2, flags: anytime, run: help, summary: "Print this help."}
}

func help(s *Session, args [][]byte) error {
	parent := s.x.table.find(args[0])
	s.w.Array(1 + 2*len(parent.subcommands))
	s.w.Simple(strings.ToUpper(parent.name) + " <subcommand> [<arg> [value] [opt] ...]. Subcommands are:")
	for i := range parent.subcommands {
		sub := &parent.subcommands[i]
		s.w.Simple(strings.TrimSpace(strings.ToUpper(sub.name) + " " + plainSyntax(sub.syntax)))
		s.w.Simple("    " + sub.summary)
	}
	return nil
}
