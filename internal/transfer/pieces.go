package transfer

import (
	"fmt"
	"iter"
	"slices"
	"strconv"

	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/store"
)

const (
	// defaultMaxBulk is the default of proto-max-bulk-len.
	defaultMaxBulk = 512 << 20
	// wholeBytes is the size past which a value goes in pieces even if it need not, so that
	// it does not hold up the node. pieceBytes is about the size of each.
	wholeBytes = 8 << 20
	pieceBytes = 256 << 10
	// itemOverhead is more than a payload spends on the length and score of an item, and
	// payloadOverhead more than it spends on itself.
	itemOverhead    = 16
	payloadOverhead = 64
)

// plan is how a key is sent: RESTORE of a payload, and then each piece, as a job.
type plan struct {
	payload []byte
	pieces  iter.Seq[[][]string]
}

// planKey fails if some argument would have to be longer than maxBulk.
func planKey(key string, v rdb.Value, maxBulk int64) (p plan, err error) {
	size, longest := measure(v)
	if size <= min(wholeBytes, maxBulk) || v.Type == rdb.Stream && hasTwins(v.Stream) {
		p.payload = rdb.Dump(v)
	} else {
		p = split(key, v)
	}
	if needed := int64(max(len(key), len(p.payload), longest)); needed > maxBulk {
		return plan{}, fmt.Errorf("needs a proto-max-bulk-len of %d, and the node has %d", needed, maxBulk)
	}
	return p, nil
}

// measure returns about the size of a value's payload, never much less, and its longest string.
func measure(v rdb.Value) (size int64, longest int) {
	add := func(strings ...[]byte) {
		for _, s := range strings {
			size, longest = size+int64(len(s))+itemOverhead, max(longest, len(s))
		}
	}
	add(v.Text)
	if add(v.Items...); v.Type == rdb.Stream {
		for _, e := range v.Stream.Entries {
			add(e.Fields...)
			size += payloadOverhead
		}
		size += int64(len(rdb.Dump(groupsOf(v.Stream))))
	}
	return size + payloadOverhead, longest
}

// hasTwins reports whether two entries share an ID, which XADD would refuse.
func hasTwins(s *rdb.StreamValue) bool {
	for i := 1; i < len(s.Entries); i++ {
		if s.Entries[i].ID == s.Entries[i-1].ID {
			return true
		}
	}
	return false
}

func groupsOf(s *rdb.StreamValue) rdb.Value {
	return rdb.Value{Type: rdb.Stream, Stream: &rdb.StreamValue{Groups: s.Groups}}
}

func split(key string, v rdb.Value) plan {
	switch v.Type {
	case rdb.Stream:
		// No command can make an entry pending once it has been deleted, so the groups go first.
		return plan{rdb.Dump(groupsOf(v.Stream)), streamPieces(key, v.Stream)}
	case rdb.String:
		return plan{rdb.Dump(rdb.Value{}), func(yield func([][]string) bool) {
			for piece := range slices.Chunk(v.Text, pieceBytes) {
				if !yield([][]string{{"APPEND", key, string(piece)}}) {
					return
				}
			}
		}}
	}
	first := rdb.Value{Type: v.Type, Items: v.Items[:1], Scores: v.Scores}
	if v.Type == rdb.Hash {
		first.Items = v.Items[:2]
	}
	return plan{rdb.Dump(first), itemPieces(key, v, len(first.Items))}
}

// itemPieces adds the items from the second element on. An element is step items.
func itemPieces(key string, v rdb.Value, step int) iter.Seq[[][]string] {
	name := [...]string{rdb.List: "RPUSH", rdb.Set: "SADD", rdb.SortedSet: "ZADD", rdb.Hash: "HSET"}[v.Type]
	return func(yield func([][]string) bool) {
		for i := step; i < len(v.Items); {
			args := []string{name, key}
			for size := 0; i < len(v.Items) && (size < pieceBytes || i%step != 0); i++ {
				if v.Type == rdb.SortedSet {
					args = append(args, strconv.FormatFloat(v.Scores[i], 'g', -1, 64))
				}
				args, size = append(args, string(v.Items[i])), size+len(v.Items[i])+itemOverhead
			}
			if !yield([][]string{args}) {
				return
			}
		}
	}
}

func streamPieces(key string, s *rdb.StreamValue) iter.Seq[[][]string] {
	text := func(id rdb.StreamID) string { return string(store.StreamID(id).AppendText(nil)) }
	return func(yield func([][]string) bool) {
		for left := s.Entries; len(left) > 0; {
			var adds [][]string
			for size := 0; len(left) > 0 && size < pieceBytes; left = left[1:] {
				args := []string{"XADD", key, text(left[0].ID)}
				for _, field := range left[0].Fields {
					args, size = append(args, string(field)), size+len(field)+itemOverhead
				}
				adds = append(adds, args)
			}
			if !yield(transaction(adds...)) {
				return
			}
		}
		added := strconv.FormatInt(max(s.Added, int64(len(s.Entries))), 10)
		yield([][]string{{"XSETID", key, text(s.Last), "ENTRIESADDED", added, "MAXDELETEDID", text(s.MaxDeleted)}})
	}
}
