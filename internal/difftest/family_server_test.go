package difftest

const (
	ownWords    = "the text is Godwit's own"
	ownTests    = "the tests of package node run it between Godwit and Redis"
	writesFiles = "its reply depends on what the disk is busy with"
)

func serverFamily() family {
	size := pick("1mb", "2MB", "3000k", "1g", "1048575", "1.5gb", "mb", "-1", "")
	change := oneOf(
		seq(words("PROTO-MAX-BULK-LEN"), size),
		seq(words("CLIENT-QUERY-BUFFER-LIMIT"), size),
		seq(words("SHUTDOWN-TIMEOUT"), integer),
		seq(words("LOGLEVEL"), pick("notice", "WARNING", "verbose", "loud")),
		seq(words("PROTECTED-MODE"), pick("yes", "No", "1")),
		seq(pick("databases", "dir", "daemonize", "logfile", "nope"), pick("1")))
	setting := pick("databases", "save", "appendonly", "maxmemory", "maxmemory-policy", "timeout", "requirepass", "daemonize",
		"LogLevel", "proto-max-*", "client-query-buffer-l?mit", "shutdown-t[a-z]meout", "nope")
	name := pick("a", "b", "get")
	someCall := seq(pick("GET", "set", "MSET", "DEL", "COPY", "LCS", "RENAME", "GETEX", "EXPIRE", "PING", "NOPE"), repeat(0, 4, name))
	return family{
		generators: []generator{
			call("TIME").normalised(currentTime).weighing(2),
			call("INFO", oneOf(words("KEYSPACE"), words("KEYSPACE"), words("SERVER CLIENTS"))).normalised(keyCounts),
			call("CONFIG GET", repeat(1, 3, setting)).normalised(unorderedPairs),
			// The limit goes back at once: without it a later SETRANGE could ask for gigabytes.
			call("CONFIG SET", repeat(1, 2, change)).then(
				[]string{"CONFIG", "GET", "proto-max-bulk-len"}, []string{"CONFIG", "SET", "proto-max-bulk-len", "1mb"}),
			call("COMMAND COUNT").normalised(kindOnly).weighing(1),
			call("COMMAND GETKEYS", someCall).weighing(5),
			call("COMMAND GETKEYSANDFLAGS", someCall).weighing(5),
			// Only filters whose matches Godwit has all of.
			call("COMMAND LIST FILTERBY", oneOf(seq(words("ACLCAT"), oneOf(words("STRING"), pick("nope"))),
				seq(words("PATTERN"), pick("incr*", "?TTL", "command|*")), seq(words("MODULE"), pick("nope")))).normalised(unordered).weighing(3),
			call("COMMAND NOPE", maybe(value)).weighing(1),
			call("CONFIG", maybe(value)).weighing(1),
			call("CONFIG REWRITE").weighing(1),
			call("CONFIG RESETSTAT").weighing(1),
			call("MODULE LIST").weighing(1),
			call("LASTSAVE").normalised(kindOnly).weighing(1),
			call("READONLY").weighing(1),
			call("READWRITE").weighing(1),
			call("ASKING").weighing(1),
			call("NO-SUCH-COMMAND", repeat(0, 3, value)).weighing(3),
		},
		exempt: map[string]string{
			"wait":         "its reply depends on time and on other nodes; package node tests it",
			"waitaof":      "Redis 7.0 lacks it, and its reply depends on the disk; package node tests it",
			"cluster":      "it needs cluster-enabled; package node tests it with cluster clients",
			"godwit":       "Redis lacks it",
			"command|info": "TestCommandTable compares it for every command",
			"command|docs": ownWords,
			"command|help": ownWords,
			"module|help":  ownWords,
			"config|help":  ownWords,
			"save":         writesFiles,
			"bgsave":       writesFiles,
			"bgrewriteaof": writesFiles,
			"replicaof":    ownTests,
			"slaveof":      ownTests,
			"role":         ownTests,
			"psync":        ownTests,
			"sync":         ownTests,
			"replconf":     ownTests,
			"debug":        ownTests,
			"shutdown":     "it ends the server",
		},
	}
}
