package psync

import (
	"bytes"

	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/store"
)

const (
	// maxElements is the most that one command adds, when a whole collection is sent.
	maxElements = 512
	// A string whose first headBytes are followed by minPadding zeros, as SETBIT leaves it,
	// is sent without them.
	headBytes, minPadding = 256, 64 << 10
)

// verbs gives the commands that add and remove each type's elements.
var verbs = [...]struct{ add, remove string }{
	store.Hash: {"HSET", "HDEL"}, store.Set: {"SADD", "SREM"}, store.ZSet: {"ZADD", "ZREM"}, store.List: {add: "RPUSH"},
}

func (b *batch) Key(t *store.Tx, c *store.Change) {
	if b.broken != nil {
		return
	}
	b.use(c.DB)
	deadline, _ := t.Deadline(c.Key)
	switch {
	case !c.Exists:
		b.command("DEL", c.Key, 0)
	case c.Whole || !b.parts(t, c):
		b.whole(t, c, deadline)
	case deadline != c.OldDeadline:
		b.deadline(c.Key, deadline)
	}
	if int64(b.out.Len()) > b.limit {
		b.broken = errTooLarge
	}
}

func (b *batch) deadline(key []byte, deadline int64) {
	if deadline == store.NoDeadline {
		b.command("PERSIST", key, 0)
		return
	}
	b.command("PEXPIREAT", key, 1)
	b.integer(deadline)
}

func (b *batch) whole(t *store.Tx, c *store.Change, deadline int64) {
	switch text, typ := t.Get(c.Key); typ {
	case store.String:
		b.wholeString(c.Key, text, deadline)
	case store.Stream:
		v, _ := t.Value(c.Key)
		b.command("RESTORE", c.Key, 4)
		b.integer(deadline)
		b.out.Bulk(rdb.Dump(v))
		b.words("REPLACE", "ABSTTL")
	default:
		if c.Existed {
			b.command("DEL", c.Key, 0)
		}
		adds := additions{batch: b, key: c.Key, typ: typ}
		t.Each(c.Key, func(el store.Element) bool {
			adds.add(el)
			return int64(b.out.Len()) <= b.limit
		})
		if adds.end(); deadline != store.NoDeadline {
			b.deadline(c.Key, deadline)
		}
	}
}

func (b *batch) wholeString(key, text []byte, deadline int64) {
	head, tail := text, len(text)
	if len(text) > headBytes+minPadding {
		if tail = len(text) - 1 - len(bytes.TrimLeft(text[headBytes:len(text)-1], "\x00")); tail >= headBytes+minPadding {
			head = text[:headBytes]
		}
	}
	if deadline == store.NoDeadline {
		b.command("SET", key, 1)
		b.out.Bulk(head)
	} else {
		b.command("SET", key, 3)
		b.out.Bulk(head)
		b.words("PXAT")
		b.integer(deadline)
	}
	if len(head) < len(text) {
		b.setRange(key, text, store.Extent{From: tail, To: len(text)})
	}
}

func (b *batch) setRange(key, text []byte, extent store.Extent) {
	b.command("SETRANGE", key, 2)
	b.integer(int64(extent.From))
	b.out.Bulk(text[extent.From:extent.To])
}

// additions writes the commands that add some elements.
type additions struct {
	*batch
	key []byte
	typ store.Type
	// The open command starts at at, and has so many elements and arguments.
	at, elements, arguments int
}

func (a *additions) add(el store.Element) {
	if a.elements++; a.elements == 1 {
		a.at = a.open(verbs[a.typ].add, a.key)
	}
	if a.typ == store.ZSet {
		a.argument(number.AppendFloat(a.number[:0], el.Score))
	}
	if a.typ != store.List {
		a.argument(el.Name)
	}
	if a.typ == store.List || a.typ == store.Hash {
		a.argument(el.Value)
	}
	if a.elements == maxElements {
		a.end()
	}
}

func (a *additions) argument(text []byte) {
	a.out.Bulk(text)
	a.arguments++
}

func (a *additions) end() {
	if a.elements > 0 {
		a.close(a.at, a.arguments)
		a.elements, a.arguments = 0, 0
	}
}

// parts writes what has changed within a key, unless it reports that no commands can say that.
func (b *batch) parts(t *store.Tx, c *store.Change) bool {
	switch typ := t.Type(c.Key); typ {
	case store.String:
		for _, extent := range c.Extents {
			text, _ := t.Get(c.Key)
			b.setRange(c.Key, text, extent)
		}
	case store.List:
		for rest := c.Splices; len(rest) > 0; {
			rest = rest[b.splice(c.Key, rest):]
		}
	case store.Stream:
		return b.stream(t, c)
	default:
		b.elements(t, c, typ)
	}
	return true
}

// elements adds before it removes, so that the key never empties and loses its TTL.
func (b *batch) elements(t *store.Tx, c *store.Change, typ store.Type) {
	adds, done := additions{batch: b, key: c.Key, typ: typ}, map[string]bool{}
	var gone [][]byte
	for _, named := range c.Names {
		if done[string(named.Name)] {
			continue
		}
		if len(c.Names) > 1 {
			done[string(named.Name)] = true
		}
		switch el, has := t.Lookup(c.Key, named.Name); {
		case has && (typ != store.Set || !named.Had):
			adds.add(el)
		case !has && named.Had:
			gone = append(gone, named.Name)
		}
	}
	if adds.end(); len(gone) > 0 {
		b.command(verbs[typ].remove, c.Key, len(gone))
		for _, name := range gone {
			b.out.Bulk(name)
		}
	}
}

// atEnd returns the command for a step at one end of a list, or "".
func atEnd(s store.Splice) string {
	switch {
	case s.Op == store.Inserted && s.Index == 0:
		return "LPUSH"
	case s.Op == store.Inserted && s.Index == s.Length:
		return "RPUSH"
	case s.Op == store.Removed && s.Index == 0:
		return "LPOP"
	case s.Op == store.Removed && s.Index == s.Length-1:
		return "RPOP"
	}
	return ""
}

// splice writes the first of some steps, and those like it that follow, and returns how many.
func (b *batch) splice(key []byte, steps []store.Splice) (n int) {
	first, name := steps[0], atEnd(steps[0])
	if name == "" {
		b.spliceWithin(key, first)
		return 1
	}
	for n < len(steps) && atEnd(steps[n]) == name {
		n++
	}
	if first.Op == store.Removed {
		b.command(name, key, 1)
		b.integer(int64(n))
		return n
	}
	b.command(name, key, n)
	for _, s := range steps[:n] {
		b.out.Bulk(s.Value)
	}
	return n
}

// spliceWithin puts the marker at the index for a moment, since Redis inserts and removes only by value.
func (b *batch) spliceWithin(key []byte, s store.Splice) {
	set := func(index int, value []byte) {
		b.command("LSET", key, 2)
		b.integer(int64(index))
		b.out.Bulk(value)
	}
	switch marker := b.source.marker; s.Op {
	case store.Replaced:
		set(s.Index, s.Value)
	case store.Removed:
		set(s.Index, []byte(marker))
		b.command("LREM", key, 2)
		b.words("1", marker)
	case store.Inserted:
		set(s.Index, []byte(marker))
		b.command("LINSERT", key, 3)
		b.words("BEFORE", marker)
		b.out.Bulk(s.Value)
		set(s.Index+1, s.Displaced)
	}
}
