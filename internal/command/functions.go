package command

func functionCommands() family {
	return family{group: "scripting", categories: catScripting, commands: []command{
		{name: "function", arity: -2, summary: "Manage libraries of functions, of which a node has none.", subcommands: []command{
			{name: "flush", arity: -2, flags: write | noScript | wholeStore, run: functionFlush, rule: removesSeen,
				tips:   "request_policy:all_shards response_policy:all_succeeded",
				syntax: "[ASYNC|SYNC]", summary: "Leave the node without libraries, as it always is."},
			helpCommand(),
		}},
	}}
}

// functionFlush has nothing to remove, since no command loads a library. Test
// harnesses call it to get a clean server.
func functionFlush(s *Session, args [][]byte) error {
	switch {
	case len(args) > 3:
		return subcommandSyntax(args)
	case !validFlush(args[1:]):
		return replyError("ERR FUNCTION FLUSH only supports SYNC|ASYNC option")
	}
	return s.ok()
}
