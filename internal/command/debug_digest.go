package command

import (
	"bytes"
	"crypto/sha1" //nolint:gosec // Redis's digest is made with it.
	"encoding/binary"
	"encoding/hex"
	"fmt"

	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/store"
)

const errDigestElsewhere replyError = "ERR this node does not hold every key; ask one that does, or compare nodes with GODWIT DIGEST"

// redisDigest is the hash of what clients see that Redis 7.2 gives for the same data.
type redisDigest [sha1.Size]byte

// xor adds what has no order.
func (d *redisDigest) xor(data []byte) {
	for i, b := range sha1.Sum(data) { //nolint:gosec // As above.
		d[i] ^= b
	}
}

// mix adds what has.
func (d *redisDigest) mix(parts ...[]byte) {
	for _, part := range parts {
		d.xor(part)
		*d = sha1.Sum(d[:]) //nolint:gosec // As above.
	}
}

func (d *redisDigest) mixNumber(n int) { d.mix(binary.BigEndian.AppendUint32(nil, uint32(n))) }

func (d *redisDigest) xorPair(name, value []byte) {
	var pair redisDigest
	pair.mix(name, value)
	d.xor(pair[:])
}

// addKey adds a key's value, and whether it has a TTL, and reports whether the key exists.
func (d *redisDigest) addKey(tx *store.Tx, key []byte) bool {
	v, exists := tx.Value(key)
	if !exists {
		return false
	}
	d.mixNumber([...]int{rdb.String: 0, rdb.List: 1, rdb.Set: 2, rdb.SortedSet: 3, rdb.Hash: 4, rdb.Stream: 6}[v.Type])
	for i, item := range v.Items {
		switch {
		case v.Type == rdb.List:
			d.mix(item)
		case v.Type == rdb.Set:
			d.xor(item)
		case v.Type == rdb.SortedSet:
			d.xorPair(item, number.AppendHashedFloat(nil, v.Scores[i]))
		case i%2 == 1:
			d.xorPair(v.Items[i-1], item)
		}
	}
	if v.Type == rdb.String {
		d.mix(v.Text)
	}
	for i := 0; v.Type == rdb.Stream && i < len(v.Stream.Entries); i++ {
		en := &v.Stream.Entries[i]
		d.mix(fmt.Appendf(nil, "%d.%d", en.ID.Ms, en.ID.Seq))
		d.mix(en.Fields...)
	}
	if deadline, _ := tx.Deadline(key); deadline != store.NoDeadline {
		d.xor([]byte("!!expire!!"))
	}
	return true
}

// addKeys adds those of the selected database, and reports whether there are any.
func (d *redisDigest) addKeys(tx *store.Tx) (some bool) {
	const page = 1024
	for cursor, more := uint64(0), true; more; more = cursor != 0 {
		var keys [][]byte
		cursor = tx.Scan(cursor, page, func(key []byte, _ store.Type) { keys = append(keys, bytes.Clone(key)) })
		for _, key := range keys {
			var one redisDigest
			if one.mix(key); one.addKey(tx, key) {
				d.xor(one[:])
				some = true
			}
		}
	}
	return some
}

func debugCommand(s *Session, args [][]byte) error {
	switch {
	case is(args[1], "digest") && len(args) == 2:
		return s.digestAll()
	case is(args[1], "digest-value"):
		return s.digestValues(args[2:])
	}
	return errorf("unknown subcommand or wrong number of arguments for '%s'. Godwit has DEBUG DIGEST and DEBUG DIGEST-VALUE.", echoed(args[1]))
}

func (s *Session) digestAll() error {
	if !s.tx.ServesAll() {
		return errDigestElsewhere
	}
	defer s.tx.Select(s.db)
	var all redisDigest
	for db := range store.Databases {
		next := all
		next.mixNumber(db)
		s.tx.Select(db)
		some := next.addKeys(s.tx)
		if st := s.x.cfg.Strong; st != nil {
			st.view(db, func(tx *store.Tx) { some = next.addKeys(tx) || some })
		}
		if some {
			all = next
		}
	}
	s.w.Simple(hex.EncodeToString(all[:]))
	return nil
}

func (s *Session) digestValues(keys [][]byte) error {
	digests := make([]redisDigest, len(keys))
	for i, key := range keys {
		switch st := s.x.cfg.Strong; {
		case st != nil && st.holds(key):
			st.view(s.db, func(tx *store.Tx) { digests[i].addKey(tx, key) })
		case s.tx.ServesPartition(placement.Partition(placement.Slot(key), s.x.systemPartition())):
			digests[i].addKey(s.tx, key)
		default:
			return errDigestElsewhere
		}
	}
	s.w.Array(len(digests))
	for _, d := range digests {
		s.w.Simple(hex.EncodeToString(d[:]))
	}
	return nil
}
