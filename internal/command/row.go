package command

import (
	"slices"
	"strings"
)

// family is a run of rows that share a documentation group and ACL categories.
type family struct {
	group      string
	categories category
	commands   []command
}

// handler runs a command whose arity has been checked and whose locks are held.
// It either writes one reply to s.w or returns the error to reply with. It must
// not keep args, and must not block.
type handler func(s *Session, args [][]byte) error

// command is one row of the table.
type command struct {
	name  string // lower case
	arity int    // number of arguments, the name included; -n for n or more
	flags flag
	keys  []keySpec
	// reachesFurther, if set, reports whether a call uses keys that it does not
	// name, and so locks every partition.
	reachesFurther func(args [][]byte) bool
	run            handler // nil for a command that is nothing but its subcommands
	rule           conflictRule
	// categories holds those that neither the family nor the flags imply.
	categories category
	// tips are Redis's hints to cluster clients and proxies, space-separated.
	tips string
	// syntax describes the arguments, in the notation of parseSyntax.
	syntax      string
	summary     string
	subcommands []command

	// Filled in by newTable.
	fullName string // "config|get" for a subcommand
	group    string
	id       int32 // its index in the table's rows
}

// complete fills in what a row takes from its family and its parent.
func (c *command) complete(f *family, prefix string) {
	c.fullName, c.group = prefix+c.name, f.group
	c.categories |= c.flags.impliedCategories()
	if slices.ContainsFunc(c.keys, func(k keySpec) bool { return k.movable() }) {
		c.flags |= movableKeys
	}
	if c.run != nil {
		c.categories |= f.categories
	}
	for i := range c.subcommands {
		c.subcommands[i].complete(f, c.name+"|")
	}
}

func (c *command) takes(args int) bool {
	return args == c.arity || c.arity < 0 && args >= -c.arity
}

func (c *command) wrongArity() error {
	return errorf("wrong number of arguments for '%s' command", c.fullName)
}

func (c *command) subcommand(name []byte) *command {
	for i := range c.subcommands {
		if is(name, c.subcommands[i].name) {
			return &c.subcommands[i]
		}
	}
	return nil
}

type flag uint32

// The flags that Redis has, in the order in which COMMAND lists them.
const (
	write flag = 1 << iota
	readOnly
	denyOOM
	admin
	pubSub
	noScript
	blocking
	loading
	stale
	skipMonitor
	skipSlowLog
	fast
	noAuth
	keysOptional
	noAsyncLoading
	noMulti
	movableKeys // set by complete
	allowBusy

	// wholeStore locks every partition.
	wholeStore
	// lengthy marks a command that can run for so long that the next must not
	// share its reading of the clock. wholeStore implies it.
	lengthy
	// unqueued marks a command that runs at once even after MULTI.
	unqueued
	// runsQueue marks EXEC, which locks what the queued commands and WATCH name.
	runsQueue
	// whileSubscribed marks a command that a subscribed RESP2 client may send.
	whileSubscribed
	// usesChannels marks a pub/sub command. They all take one lock, so that none
	// comes between two in a transaction.
	usesChannels
	// roams marks a command that uses the catalog of scripts, or keys that it learns as it goes.
	roams
	// runsScript marks EVAL, EVALSHA, FCALL and their _RO forms.
	runsScript

	// anytime marks a command that does not need the data to be ready.
	anytime = loading | stale
)

const flagNames = "write readonly denyoom admin pubsub noscript blocking loading stale skip_monitor skip_slowlog fast no_auth no_mandatory_keys no_async_loading no_multi movablekeys allow_busy"

// category is a set of Redis's ACL categories.
type category uint32

const (
	catKeyspace category = 1 << iota
	catRead
	catWrite
	catSet
	catSortedSet
	catList
	catHash
	catString
	catBitmap
	catHyperLogLog
	catGeo
	catStream
	catPubSub
	catAdmin
	catFast
	catSlow
	catBlocking
	catDangerous
	catConnection
	catTransaction
	catScripting
)

const categoryNames = "@keyspace @read @write @set @sortedset @list @hash @string @bitmap @hyperloglog @geo " +
	"@stream @pubsub @admin @fast @slow @blocking @dangerous @connection @transaction @scripting"

func (f flag) impliedCategories() category {
	implied := catSlow
	if f&fast != 0 {
		implied = catFast
	}
	for by, categories := range map[flag]category{
		write: catWrite, readOnly: catRead, admin: catAdmin | catDangerous, pubSub: catPubSub, blocking: catBlocking,
	} {
		if f&by != 0 {
			implied |= categories
		}
	}
	if f&runsScript != 0 {
		implied &^= catRead
	}
	return implied
}

// bitNames returns the words of names whose positions are set in set.
func bitNames[T ~uint32](set T, names string) []string {
	var chosen []string
	for i, name := range strings.Fields(names) {
		if set&(1<<i) != 0 {
			chosen = append(chosen, name)
		}
	}
	return chosen
}

// conflictRule says how a write merges with writes on other nodes that did not
// see it. Every write command has one, and no other command does.
type conflictRule string

const (
	lastWriterWins conflictRule = "last writer wins"
	incrementsAdd  conflictRule = "increments add up"
	laterTTLWins   conflictRule = "the later change of TTL wins"
	removesSeen    conflictRule = "removes only what the node saw"
	addWins        conflictRule = "an add beats a removal that did not see it"
	addOrLastWins  conflictRule = "an add beats a removal that did not see it; of two values the later wins"
	insertsSurvive conflictRule = "every insert survives"
	popsMayRepeat  conflictRule = "removes only what the node saw; two nodes can take the same element"
	storesResult   conflictRule = "replaces what the node saw of the destination"
	unionWins      conflictRule = "union"
	atLeastOnce    conflictRule = "groups replicate; delivery is at least once"
	entriesSurvive conflictRule = "every entry survives"
	greatestIDWins conflictRule = "the greater ID wins"
	firstStartWins conflictRule = "the first to create a group sets its start; pending entries are kept"
	laterStartWins conflictRule = "the later one wins, and beats reads that did not see it"
)

// The tips that many rows share.
const (
	tipAnyOrder   = "nondeterministic_output_order"
	tipAnyOutput  = "nondeterministic_output"
	tipEveryNode  = "request_policy:all_nodes response_policy:all_succeeded"
	tipEveryShard = "request_policy:all_shards response_policy:all_succeeded"
	tipAnyShard   = "request_policy:all_shards response_policy:one_succeeded"
)
