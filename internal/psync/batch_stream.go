package psync

import (
	"slices"

	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

// streamChange writes the commands for the parts of one stream that have changed. Its methods
// report false on meeting what Redis has no command for, such as an entry below the last ID.
type streamChange struct {
	*batch
	t   *store.Tx
	key []byte
}

func (b *batch) stream(t *store.Tx, c *store.Change) bool {
	earlier, commands := b.out, b.commands
	b.out = resp.Writer{}
	s, parts := streamChange{b, t, c.Key}, firstOfEach(c.Parts)
	told := s.entries(parts, c.OldStream) && s.groups(parts)
	if told {
		earlier.Raw(b.out.Bytes())
	} else {
		b.commands = commands
	}
	b.out = earlier
	return told
}

// firstOfEach keeps the first note of each part, which says whether the replica has it.
func firstOfEach(notes []store.StreamPart) (parts []store.StreamPart) {
	if len(notes) <= 1 {
		return notes
	}
	type name struct {
		kind            store.PartKind
		group, consumer string
		id              store.StreamID
	}
	met := map[name]bool{}
	for _, p := range notes {
		if n := (name{p.Kind, string(p.Group), string(p.Consumer), p.ID}); !met[n] {
			met[n], parts = true, append(parts, p)
		}
	}
	return parts
}

func (s streamChange) id(id store.StreamID) { s.out.Bulk(id.AppendText(s.number[:0])) }

func (s streamChange) holds(id store.StreamID) bool {
	return s.t.Entries(s.key, id, id, false, 0, func(store.StreamEntry) {}) > 0
}

// entries keeps in replica what the commands so far have made of the stream there.
func (s streamChange) entries(parts []store.StreamPart, replica store.StreamInfo) bool {
	now, trimmed := s.t.StreamInfo(s.key), false
	var added []store.StreamID
	for _, p := range parts {
		if p.Kind != store.EntryPart {
			continue
		}
		switch held := s.holds(p.ID); {
		case held && (p.Had || !replica.Last.Less(p.ID)):
			return false
		case held:
			added = append(added, p.ID)
		case !p.Had:
		case now.Length == 0 || p.ID.Less(now.First):
			trimmed = true
		default:
			s.command("XDEL", s.key, 1)
			if s.id(p.ID); replica.MaxDeleted.Less(p.ID) {
				replica.MaxDeleted = p.ID
			}
		}
	}
	slices.SortFunc(added, store.StreamID.Compare)
	for _, id := range added {
		s.t.Entries(s.key, id, id, false, 0, s.addEntry)
		replica.Last, replica.Added = id, replica.Added+1
	}
	if trimmed {
		if s.command("XTRIM", s.key, 2); now.Length == 0 {
			s.words("MAXLEN", "0")
		} else {
			s.words("MINID")
			s.id(now.First)
		}
	}
	return s.setCounts(replica, now)
}

func (s streamChange) addEntry(en store.StreamEntry) {
	s.command("XADD", s.key, 1+en.Len())
	s.id(en.ID)
	for text := range en.Strings() {
		s.out.Bulk(text)
	}
}

func (s streamChange) setCounts(replica, now store.StreamInfo) bool {
	var none store.StreamID
	switch {
	case replica.Last == now.Last && replica.Added == now.Added && replica.MaxDeleted == now.MaxDeleted:
		return true
	case now.Last.Less(replica.MaxDeleted), now.Last.Less(now.MaxDeleted), now.MaxDeleted == none && replica.MaxDeleted != none:
		return false
	}
	s.command("XSETID", s.key, 5)
	s.id(now.Last)
	s.words("ENTRIESADDED")
	s.integer(now.Added)
	s.words("MAXDELETEDID")
	s.id(now.MaxDeleted)
	return true
}

// xgroup starts a subcommand that has more arguments after its group.
func (s streamChange) xgroup(name string, group []byte, more int) {
	s.command("XGROUP", []byte(name), 2+more)
	s.out.Bulk(s.key)
	s.out.Bulk(group)
}

// groups takes the parts a kind at a time, and consumers last: removing one takes its deliveries along.
func (s streamChange) groups(parts []store.StreamPart) bool {
	created := map[string]bool{}
	for _, kind := range [...]store.PartKind{store.GroupPart, store.ProgressPart, store.PendingPart, store.ConsumerPart} {
		for _, p := range parts {
			if p.Kind != kind || created[string(p.Group)] {
				continue
			}
			g, exists := s.t.Group(s.key, p.Group)
			switch {
			case !exists && kind == store.GroupPart && p.Had:
				s.xgroup("DESTROY", p.Group, 0)
			case !exists:
			case !s.groupPart(g, p):
				return false
			case kind == store.GroupPart && !p.Had:
				created[string(p.Group)] = true
			}
		}
	}
	return true
}

func (s streamChange) groupPart(g store.Group, p store.StreamPart) (told bool) {
	told = true
	switch p.Kind {
	case store.GroupPart:
		if !p.Had {
			told = s.createGroup(g)
		}
	case store.ProgressPart:
		s.progress("SETID", g)
	case store.PendingPart:
		if d, pending := g.Pending(p.ID); pending {
			told = s.deliver(g, d)
		} else if p.Had {
			s.command("XACK", s.key, 2)
			s.out.Bulk(p.Group)
			s.id(p.ID)
		}
	case store.ConsumerPart:
		if has := g.HasConsumer(p.Consumer); has && !p.Had {
			s.consumer("CREATECONSUMER", g, p.Consumer)
		} else if !has && p.Had {
			s.consumer("DELCONSUMER", g, p.Consumer)
			g.EachPendingOf(p.Consumer, store.StreamID{}, func(store.Delivery) bool {
				told = false
				return false
			})
		}
	case store.EntryPart:
	}
	return told
}

func (s streamChange) createGroup(g store.Group) (told bool) {
	s.progress("CREATE", g)
	for _, c := range g.Consumers() {
		s.consumer("CREATECONSUMER", g, c.Name)
	}
	told = true
	g.EachPending(store.StreamID{}, func(d store.Delivery) bool {
		told = s.deliver(g, d)
		return told
	})
	return told
}

func (s streamChange) progress(name string, g store.Group) {
	info := g.Info()
	s.xgroup(name, g.Name(), 3)
	s.id(info.Last)
	s.words("ENTRIESREAD")
	s.integer(max(info.EntriesRead, store.Unknown))
}

func (s streamChange) consumer(name string, g store.Group, consumer []byte) {
	s.xgroup(name, g.Name(), 1)
	s.out.Bulk(consumer)
}

// deliver fails for an entry that is not there, which XCLAIM would take off the list.
func (s streamChange) deliver(g store.Group, d store.Delivery) bool {
	s.command("XCLAIM", s.key, 10)
	s.out.Bulk(g.Name())
	s.out.Bulk(d.Consumer)
	s.words("0")
	s.id(d.ID)
	s.words("TIME")
	s.integer(d.Time)
	s.words("RETRYCOUNT")
	s.integer(d.Count)
	s.words("FORCE", "JUSTID")
	return s.holds(d.ID)
}
