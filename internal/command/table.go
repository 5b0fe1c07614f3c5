package command

import (
	"bytes"
	"math/bits"
	"slices"
	"strings"
)

// families returns the whole command table, a family at a time.
func families() []family {
	return []family{
		stringCommands(),
		counterCommands(),
		hashCommands(),
		setCommands(),
		listCommands(),
		sortCommands(),
		objectCommands(),
		zsetCommands(),
		geoCommands(),
		bitmapCommands(),
		hyperLogLogCommands(),
		streamCommands(),
		transactionCommands(),
		scriptCommands(),
		functionCommands(),
		pubSubCommands(),
		keyspaceCommands(),
		dumpCommands(),
		expiryCommands(),
		databaseCommands(),
		connectionCommands(),
		clientCommands(),
		aclCommands(),
		serverCommands(),
		monitoringCommands(),
		persistenceCommands(),
		waitCommands(),
		replicationCommands(),
		clusterCommands(),
		introspectionCommands(),
		godwitCommands(),
	}
}

// table finds commands by name. It does not change once built.
type table struct {
	sorted []*command
	// rows has the subcommands too.
	rows []*command
	// slots is an open-addressed hash table, which unlike a map needs no
	// lower-case copy of the name. Its length is a power of two.
	slots       []*command
	longestName int
}

func newTable(families []family) *table {
	t := &table{}
	for i := range families {
		f := &families[i]
		for j := range f.commands {
			f.commands[j].complete(f, "")
			t.sorted = append(t.sorted, &f.commands[j])
		}
	}
	t.slots = make([]*command, 4<<bits.Len(uint(len(t.sorted))))
	for _, c := range t.sorted {
		slot := t.slot([]byte(c.name))
		if *slot != nil {
			panic("command: two rows are named " + c.name)
		}
		*slot = c
		t.number(c)
		t.longestName = max(t.longestName, len(c.name))
	}
	slices.SortFunc(t.sorted, func(a, b *command) int { return strings.Compare(a.name, b.name) })
	return t
}

func (t *table) number(c *command) {
	c.id, t.rows = int32(len(t.rows)), append(t.rows, c)
	for i := range c.subcommands {
		t.number(&c.subcommands[i])
	}
}

// slot returns the slot that holds name, or the empty one where it belongs.
func (t *table) slot(name []byte) **command {
	var h uint
	for _, c := range name {
		h = h*31 + uint(c|0x20)
	}
	for ; ; h++ {
		if slot := &t.slots[h&uint(len(t.slots)-1)]; *slot == nil || is(name, (*slot).name) {
			return slot
		}
	}
}

func (t *table) find(name []byte) *command {
	if len(name) > t.longestName {
		return nil
	}
	return *t.slot(name)
}

// recall is a session's last look-up of a short name. Clients tend to repeat themselves.
type recall struct {
	name    [16]byte
	size    int
	command *command
}

func (r *recall) find(t *table, name []byte) *command {
	if string(name) != string(r.name[:r.size]) {
		if len(name) > len(r.name) {
			return t.find(name)
		}
		r.size, r.command = copy(r.name[:], name), t.find(name)
	}
	return r.command
}

// resolve returns the command or subcommand that args call, or nil.
func (t *table) resolve(args [][]byte) *command { return t.find(args[0]).resolve(args) }

// resolve goes on from the command that args[0] names, which may be nil.
func (c *command) resolve(args [][]byte) *command {
	if c == nil || c.subcommands == nil || len(args) == 1 {
		return c
	}
	return c.subcommand(args[1])
}

// findFull takes a name such as "get" or "config|get".
func (t *table) findFull(name []byte) *command {
	name, sub, hasSub := bytes.Cut(name, []byte{'|'})
	c := t.find(name)
	if c == nil || !hasSub {
		return c
	}
	return c.subcommand(sub)
}

// unknown returns the error for args that resolve to nothing.
func (t *table) unknown(args [][]byte) error {
	const quoteLimit = 128
	if c := t.find(args[0]); c != nil {
		return errorf("unknown subcommand '%s'. Try %s HELP.", excerpt(args[1], quoteLimit), strings.ToUpper(c.name))
	}
	var quoted []byte
	for _, arg := range args[1:] {
		room := quoteLimit - len(quoted)
		if room <= 0 {
			break
		}
		quoted = append(append(append(quoted, '\''), excerpt(arg, room)...), '\'', ' ')
	}
	return errorf("unknown command '%s', with args beginning with: %s", excerpt(args[0], quoteLimit), quoted)
}
