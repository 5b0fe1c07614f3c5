package command

func databaseCommands() family {
	return family{group: "server", categories: catKeyspace, commands: []command{
		{name: "dbsize", arity: 1, flags: readOnly | fast | wholeStore, run: dbsize,
			tips:    "request_policy:all_shards response_policy:agg_sum",
			summary: "Count the keys of the current database."},
		{name: "flushdb", arity: -1, flags: write | wholeStore, categories: catDangerous, run: flushdb, rule: removesSeen, tips: tipEveryShard,
			syntax: "[ASYNC|SYNC]", summary: "Empty the current database, on every node."},
		{name: "flushall", arity: -1, flags: write | wholeStore, categories: catDangerous, run: flushall, rule: removesSeen, tips: tipEveryShard,
			syntax: "[ASYNC|SYNC]", summary: "Empty all databases, on every node."},
		{name: "swapdb", arity: 3, flags: write | fast | wholeStore, categories: catDangerous, run: swapdb, rule: lastWriterWins,
			syntax: "index1:integer index2:integer", summary: "Exchange the contents of two databases."},
	}}
}

func dbsize(s *Session, _ [][]byte) error { return s.integer(int64(s.tx.Size(s.db).Keys)) }

// validFlush accepts both modes. They differ only in when Redis frees memory,
// which here is up to the collector.
func validFlush(args [][]byte) bool {
	return len(args) == 1 || len(args) == 2 && (is(args[1], "sync") || is(args[1], "async"))
}

func flushdb(s *Session, args [][]byte) error {
	if !validFlush(args) {
		return errSyntax
	}
	s.tx.Flush()
	return s.ok()
}

func flushall(s *Session, args [][]byte) error {
	if !validFlush(args) {
		return errSyntax
	}
	s.tx.FlushAll()
	s.saveAfterFlush()
	return s.ok()
}

func swapdb(s *Session, args [][]byte) error {
	a, errA := parseInt32(args[1])
	b, errB := parseInt32(args[2])
	switch {
	case errA != nil:
		return replyError("ERR invalid first DB index")
	case errB != nil:
		return replyError("ERR invalid second DB index")
	case !isDB(a) || !isDB(b):
		return errNoSuchDB
	case a != b:
		s.tx.Swap(a, b)
	}
	return s.ok()
}
