package command

import (
	"math"

	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/store"
)

// sharedIntegers is how many small numbers Redis keeps one copy of, for all keys.
const sharedIntegers = 10000

func objectCommands() family {
	key := secondKey(keyRO)
	object := func(name string, describe func(*Session, []byte, store.Type) error, summary string) command {
		return command{name: name, arity: 3, flags: readOnly, categories: catKeyspace, keys: key, run: describeKey(describe),
			tips: tipAnyOutput, syntax: "key", summary: summary}
	}
	objectHelp := helpCommand()
	objectHelp.categories = catKeyspace
	return family{group: "generic", commands: []command{
		{name: "object", arity: -2, summary: "Describe how a key is held.", subcommands: []command{
			object("encoding", objectEncoding, "Name the encoding that Redis would give a key's value."),
			object("freq", objectFreq, "Give a key's frequency of use, which only an LFU maxmemory-policy tracks."),
			object("idletime", objectIdleTime, "Give the seconds since a command on this node used a key, or a peer told of a use."),
			object("refcount", objectRefCount, "Give the number of references that Redis would have to a key's value."),
			objectHelp,
		}},
		{name: "memory", arity: -2, summary: "Report on memory.", subcommands: append(memoryCommands(), []command{
			{name: "usage", arity: -3, flags: readOnly, keys: key, run: memoryUsage,
				syntax: "key [SAMPLES count:integer]", summary: "Give the bytes that a key takes on this node, with its stamps and tombstones."},
			helpCommand(),
		}...)},
	}}
}

// describeKey makes a subcommand of OBJECT, which does not count as a use of its key.
func describeKey(describe func(*Session, []byte, store.Type) error) handler {
	return func(s *Session, args [][]byte) (err error) {
		key := args[2]
		typ := s.tx.Type(key)
		if !s.countLookup(typ != store.None) {
			return s.null()
		}
		s.tx.Glance(key, func() { err = describe(s, key, typ) })
		return err
	}
}

func objectEncoding(s *Session, key []byte, typ store.Type) error {
	s.w.BulkString(s.encoding(key, typ))
	return nil
}

// switchingPolicies ends both refusals.
const switchingPolicies = " Please note that when switching between policies at runtime LRU and LFU data will take some time to adjust."

func objectFreq(s *Session, key []byte, _ store.Type) error {
	if evictionOrder(s.x.cfg.Settings.Current()) != store.LeastFrequent {
		return replyError("ERR An LFU maxmemory policy is not selected, access frequency not tracked." + switchingPolicies)
	}
	return s.integer(s.tx.Frequency(key))
}

func objectIdleTime(s *Session, key []byte, _ store.Type) error {
	if evictionOrder(s.x.cfg.Settings.Current()) == store.LeastFrequent {
		return replyError("ERR An LFU maxmemory policy is selected, idle time not tracked." + switchingPolicies)
	}
	return s.integer(s.tx.Idle(key))
}

func objectRefCount(s *Session, key []byte, _ store.Type) error {
	text, _ := s.tx.Get(key)
	settings := s.x.cfg.Settings.Current()
	order := evictionOrder(settings)
	shares := settings.MaxMemory == 0 || order != store.LeastRecent && order != store.LeastFrequent
	if n, ok := number.ParseInt(text); ok && shares && 0 <= n && n < sharedIntegers {
		return s.integer(math.MaxInt32)
	}
	return s.integer(1)
}

// memoryUsage checks SAMPLES and has no use for it: the store keeps each key's whole size.
func memoryUsage(s *Session, args [][]byte) error {
	for rest := args[3:]; len(rest) > 0; rest = rest[2:] {
		if len(rest) == 1 || !is(rest[0], "samples") {
			return errSyntax
		}
		if n, err := parseInt(rest[1]); err != nil {
			return err
		} else if n < 0 {
			return errSyntax
		}
	}
	if !s.has(args[2]) {
		return s.null()
	}
	return s.integer(s.tx.Bytes(args[2]))
}
