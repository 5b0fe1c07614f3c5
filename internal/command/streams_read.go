package command

import (
	"slices"

	"github.com/godwitdb/godwit/internal/store"
)

// streamKeys describes the keys after STREAMS, which a client looks for from an index on.
func streamKeys(from int) []keySpec {
	return []keySpec{{flags: keyRO | keyAccess, keyword: "STREAMS", first: from, last: -1, step: 1, limit: 2, find: findStreams}}
}

// findStreams steps over the options, since a group or consumer may be named STREAMS.
func findStreams(args [][]byte) (first, last, step int) {
	for i := 1; i < len(args); i++ {
		switch after := len(args) - 1 - i; {
		case isWord(args[i], "block"), isWord(args[i], "count"):
			i++
		case isWord(args[i], "group"):
			i += 2
		case isWord(args[i], "streams") && after%2 == 0:
			return i + 1, i + after/2, 1
		case !isWord(args[i], "noack"):
			return noKeys(args)
		}
	}
	return noKeys(args)
}

// streamRead is the arguments of XREAD or XREADGROUP.
type streamRead struct {
	grouped, named, noAck, blocks bool

	group, consumer []byte
	limit           int
	timeout         int64
	keys, ids       [][]byte
}

func (s *Session) parseStreamRead(args [][]byte, grouped bool) (r streamRead, err error) {
	r.grouped = grouped
	for rest := args[1:]; r.keys == nil && err == nil; {
		switch {
		case len(rest) > 1 && isWord(rest[0], "block") && s.script != nil:
			err = errorf("%s command is not allowed with BLOCK option from scripts", args[0])
		case len(rest) > 1 && isWord(rest[0], "block"):
			r.timeout, err = s.parseMilliseconds(rest[1])
			r.blocks, rest = true, rest[2:]
		case len(rest) > 1 && isWord(rest[0], "count"):
			var count int64
			count, err = parseInt(rest[1])
			r.limit, rest = entryLimit(count), rest[2:]
		case len(rest) > 1 && isWord(rest[0], "streams"):
			err = r.setStreams(rest[1:], s.command.name)
		case len(rest) > 2 && isWord(rest[0], "group"):
			err = r.needGroup("GROUP")
			r.named, r.group, r.consumer, rest = true, rest[1], rest[2], rest[3:]
		case len(rest) > 0 && isWord(rest[0], "noack"):
			err = r.needGroup("NOACK")
			r.noAck, rest = true, rest[1:]
		default:
			err = errSyntax
		}
	}
	if err == nil && grouped && !r.named {
		err = replyError("ERR Missing GROUP option for XREADGROUP")
	}
	return r, err
}

func (r *streamRead) needGroup(option string) error {
	if r.grouped {
		return nil
	}
	return errorf("The %s option is only supported by XREADGROUP. You called XREAD instead.", option)
}

func (r *streamRead) setStreams(args [][]byte, command string) error {
	if len(args)%2 == 0 {
		r.keys, r.ids = args[:len(args)/2], args[len(args)/2:]
		return nil
	}
	newest := '$'
	if r.grouped {
		newest = '>'
	}
	return errorf("Unbalanced '%s' list of streams: for each stream key an ID or '%c' must be specified.", command, newest)
}

// readAfter checks one stream, and returns the ID to read after. ">" is the last ID
// that there can be, as it is in Redis.
func (s *Session) readAfter(r *streamRead, key, id []byte) (after store.StreamID, err error) {
	if _, err := s.reads(key, store.Stream); err != nil {
		return after, err
	}
	if r.grouped {
		if _, found := s.tx.Group(key, r.group); !found {
			return after, noKeyOrGroup(key, r.group, " in XREADGROUP with GROUP option")
		}
	}
	switch {
	case isWord(id, "$") && r.grouped:
		return after, replyError("ERR The $ ID is meaningless in the context of XREADGROUP: you want to read the history of " +
			"this consumer by specifying a proper ID, or use the > ID to get new messages. The $ ID would just return an " +
			"empty result set.")
	case isWord(id, "$"):
		return s.tx.LastID(key), nil
	case isWord(id, ">") && r.grouped:
		return store.LastStreamID(), nil
	case isWord(id, ">"):
		return after, replyError("ERR The > ID can be specified only when calling XREADGROUP using the GROUP <group> " +
			"<consumer> option.")
	}
	return parseID(id)
}

func xread(s *Session, args [][]byte) error { return s.readStreams(args, false) }

func xreadgroup(s *Session, args [][]byte) error { return s.readStreams(args, true) }

func (s *Session) readStreams(args [][]byte, grouped bool) error {
	r, err := s.parseStreamRead(args, grouped)
	if err != nil {
		return err
	}
	after := make([]store.StreamID, 0, usualIDs)
	for i, key := range r.keys {
		id, err := s.readAfter(&r, key, r.ids[i])
		if err != nil {
			return err
		}
		after = append(after, id)
	}
	at, served := s.w.Len(), 0
	for i, key := range r.keys {
		served += countTrue(s.readStream(&r, key, after[i]))
	}
	switch {
	case served > 0:
		s.w.InsertArray(at, served)
		if s.w.Protocol() == 3 {
			// A map's header differs from an array's only in its first byte.
			s.w.Bytes()[at] = '%'
		}
	case r.blocks:
		return s.block(wait{keys: r.keys, typ: store.Stream, onLoss: grouped, timeout: r.timeout, args: r.pinned(args, after)})
	default:
		s.w.NullArray()
	}
	return nil
}

// pinned returns args with each "$" as the ID that it stands for now, or nil if there is none.
func (r *streamRead) pinned(args [][]byte, after []store.StreamID) (pinned [][]byte) {
	for i, id := range r.ids {
		if isWord(id, "$") {
			if pinned == nil {
				pinned = slices.Clone(args)
			}
			pinned[len(args)-len(r.ids)+i] = after[i].AppendText(nil)
		}
	}
	return pinned
}

// readStream writes a stream's name and entries, unless it has nothing to give.
func (s *Session) readStream(r *streamRead, key []byte, after store.StreamID) (served bool) {
	at := -1
	begin := func() {
		if at < 0 {
			if s.w.Protocol() == 2 {
				s.w.Array(2)
			}
			s.w.Bulk(key)
			at = s.w.Len()
		}
	}
	visit := func(entry store.StreamEntry) {
		begin()
		s.writeEntry(entry)
	}
	n := 0
	from, bounded := after.Next()
	if r.grouped {
		g, _ := s.tx.Group(key, r.group)
		s.createConsumer(g, key, r.consumer)
		if bounded {
			begin()
			n = s.redeliver(g, key, r, from)
		} else if n = g.Deliver(r.consumer, r.limit, !r.noAck, visit); n == 0 {
			g.Polled(r.consumer)
		}
	} else if bounded {
		n = s.tx.Entries(key, from, store.LastStreamID(), false, r.limit, visit)
	}
	if at >= 0 {
		s.w.InsertArray(at, n)
	}
	return at >= 0
}

// redeliver writes a consumer's pending entries from an ID on, and returns how many.
func (s *Session) redeliver(g store.Group, key []byte, r *streamRead, from store.StreamID) (n int) {
	var pending []store.Delivery
	g.EachPendingOf(r.consumer, from, func(d store.Delivery) bool {
		if d.InTransit {
			return true
		}
		pending = append(pending, store.Delivery{ID: d.ID, Consumer: r.consumer, Time: s.tx.Now(), Count: d.Count + 1})
		return len(pending) != r.limit
	})
	served := false
	for _, d := range pending {
		found := s.tx.Entries(key, d.ID, d.ID, false, 0, s.writeEntry)
		if n += max(found, 1); found > 0 {
			g.Assign(d)
			served = true
			continue
		}
		s.w.Array(2)
		s.writeID(d.ID)
		s.w.NullArray()
	}
	if served {
		g.Served(r.consumer, false)
	} else {
		g.Polled(r.consumer)
	}
	return n
}
