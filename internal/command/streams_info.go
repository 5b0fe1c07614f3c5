package command

import "github.com/godwitdb/godwit/internal/store"

// defaultInfoCount is how many entries and deliveries XINFO STREAM FULL lists.
const defaultInfoCount = 10

func xinfoCommand() command {
	keys := secondKey(keyRO | keyAccess)
	return command{name: "xinfo", arity: -2, summary: "Look into a stream.", subcommands: []command{
		{name: "stream", arity: -3, flags: readOnly, keys: keys, run: xinfoStream,
			syntax: "key [FULL [COUNT count:integer]]", summary: "Describe a stream; with FULL, its entries and groups too."},
		{name: "groups", arity: 3, flags: readOnly, keys: keys, run: xinfoGroups,
			syntax: "key", summary: "Describe a stream's groups."},
		{name: "consumers", arity: 4, flags: readOnly, keys: keys, run: xinfoConsumers, tips: tipAnyOutput,
			syntax: "key group", summary: "Describe a group's consumers."},
		helpCommand(),
	}}
}

func (s *Session) writeNamedID(name string, id store.StreamID) {
	s.w.BulkString(name)
	s.writeID(id)
}

func (s *Session) writeName(name []byte) {
	s.w.BulkString("name")
	s.w.Bulk(name)
}

// parseFull reads the options of XINFO STREAM, of which there are some.
func parseFull(args [][]byte) (limit int, err error) {
	switch rest := args[3:]; {
	case len(rest) == 1 && isWord(rest[0], "full"):
		return defaultInfoCount, nil
	case len(rest) == 3 && isWord(rest[0], "full") && isWord(rest[1], "count"):
		count, err := parseInt(rest[2])
		if count < 0 {
			count = defaultInfoCount
		}
		return entryLimit(count), err
	}
	return 0, subcommandSyntax(args)
}

func xinfoStream(s *Session, args [][]byte) error {
	key := args[2]
	if err := needKey(s.reads(key, store.Stream)); err != nil {
		return err
	}
	groups := s.tx.Groups(key)
	if len(args) == 3 {
		s.describeStream(key, 3)
		writeInt(s.w, "groups", int64(len(groups)))
		s.writeEdgeEntry("first-entry", key, false)
		s.writeEdgeEntry("last-entry", key, true)
		return nil
	}
	limit, err := parseFull(args)
	if err != nil {
		return err
	}
	s.describeStream(key, 2)
	s.w.BulkString("entries")
	s.writeEntries(key, store.StreamID{}, store.LastStreamID(), false, limit)
	s.w.BulkString("groups")
	s.w.Array(len(groups))
	for _, g := range groups {
		s.describeGroupFully(g, limit)
	}
	return nil
}

// describeStream starts a map that has room for more pairs.
func (s *Session) describeStream(key []byte, more int) {
	info := s.tx.StreamInfo(key)
	nodes := s.nodesOf(key, info.Length, info.Added).count()
	s.w.Map(7 + more)
	writeInt(s.w, "length", int64(info.Length))
	writeInt(s.w, "radix-tree-keys", nodes)
	writeInt(s.w, "radix-tree-nodes", nodes+1)
	s.writeNamedID("last-generated-id", info.Last)
	s.writeNamedID("max-deleted-entry-id", info.MaxDeleted)
	writeInt(s.w, "entries-added", info.Added)
	s.writeNamedID("recorded-first-entry-id", info.First)
}

func (s *Session) writeEdgeEntry(name string, key []byte, last bool) {
	s.w.BulkString(name)
	written := false
	s.tx.Entries(key, store.StreamID{}, store.LastStreamID(), last, 1, func(entry store.StreamEntry) {
		if !written {
			s.writeEntry(entry)
		}
		written = true
	})
	if !written {
		s.w.Null()
	}
}

// writeProgress writes three pairs of a map.
func (s *Session) writeProgress(info store.GroupInfo) {
	figure := func(name string, n int64, known bool) {
		if s.w.BulkString(name); known {
			s.w.Int(n)
		} else {
			s.w.Null()
		}
	}
	s.writeNamedID("last-delivered-id", info.Last)
	figure("entries-read", info.EntriesRead, info.EntriesRead != store.Unknown)
	figure("lag", info.Lag, info.LagKnown)
}

func (s *Session) describeGroupFully(g store.Group, limit int) {
	// startPending writes the count of some deliveries, and opens the list of the first ones.
	startPending := func(count int) (left int) {
		if left = count; limit > 0 {
			left = min(count, limit)
		}
		writeInt(s.w, "pel-count", int64(count))
		s.w.BulkString("pending")
		s.w.Array(left)
		return left
	}
	info, consumers := g.Info(), g.Consumers()
	s.w.Map(7)
	s.writeName(g.Name())
	s.writeProgress(info)
	left := startPending(info.Pending)
	g.EachPending(store.StreamID{}, func(d store.Delivery) bool {
		s.writeDelivery(d, d.Time)
		left--
		return left > 0
	})
	s.w.BulkString("consumers")
	s.w.Array(len(consumers))
	for _, c := range consumers {
		s.w.Map(5)
		s.writeName(c.Name)
		writeInt(s.w, "seen-time", c.Seen)
		writeInt(s.w, "active-time", c.Active)
		left = startPending(c.Pending)
		g.EachPendingOf(c.Name, store.StreamID{}, func(d store.Delivery) bool {
			s.w.Array(3)
			s.writeID(d.ID)
			s.w.Int(d.Time)
			s.w.Int(d.Count)
			left--
			return left > 0
		})
	}
}

func xinfoGroups(s *Session, args [][]byte) error {
	if err := needKey(s.reads(args[2], store.Stream)); err != nil {
		return err
	}
	groups := s.tx.Groups(args[2])
	s.w.Array(len(groups))
	for _, g := range groups {
		info := g.Info()
		s.w.Map(6)
		s.writeName(g.Name())
		writeInt(s.w, "consumers", int64(info.Consumers))
		writeInt(s.w, "pending", int64(info.Pending))
		s.writeProgress(info)
	}
	return nil
}

func xinfoConsumers(s *Session, args [][]byte) error {
	if err := needKey(s.reads(args[2], store.Stream)); err != nil {
		return err
	}
	g, err := s.namedGroup(args)
	if err != nil {
		return err
	}
	consumers := g.Consumers()
	s.w.Array(len(consumers))
	for _, c := range consumers {
		inactive := c.Active
		if inactive != store.NeverActive {
			inactive = s.idleSince(c.Active)
		}
		s.w.Map(4)
		s.writeName(c.Name)
		writeInt(s.w, "pending", int64(c.Pending))
		writeInt(s.w, "idle", s.idleSince(c.Seen))
		writeInt(s.w, "inactive", inactive)
	}
	return nil
}
