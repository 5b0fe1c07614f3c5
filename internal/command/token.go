package command

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"hash/crc32"
	"slices"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/resp"
)

// A token is these bytes, in base64 for URLs, with no padding:
//
//	version(1) | { origin(8) time(8) partition(2) }... | CRC-32(4)
//
// Numbers are big-endian. Partition 0xffff is any.
const (
	tokenVersion  = 1
	tokenMarkSize = 18
	// Past exactTokenMarks, a token has one mark for each origin: the latest maxTokenMarks of them.
	exactTokenMarks, maxTokenMarks = 3, 256

	errBadToken replyError = "ERR invalid token; give one from GODWIT TOKEN, unchanged"
)

// condense returns new marks that cover the given ones and are few enough for a token.
func condense(marks []*mark) (few []*mark) {
	marks = slices.Clone(marks)
	slices.SortFunc(marks, func(a, b *mark) int { return cmp.Or(b.stamp.Compare(a.stamp), a.partition-b.partition) })
	marks = slices.CompactFunc(marks, func(a, b *mark) bool { return a.stamp == b.stamp && a.partition == b.partition })
	for _, m := range marks {
		kept := &mark{partition: m.partition, stamp: m.stamp}
		if len(marks) > exactTokenMarks {
			kept.partition = anyPartition
		}
		covered := slices.ContainsFunc(few, func(later *mark) bool {
			return later.stamp.Origin == kept.stamp.Origin && (later.partition == kept.partition || later.partition == anyPartition)
		})
		if !covered && len(few) < maxTokenMarks {
			few = append(few, kept)
		}
	}
	return few
}

func encodeToken(marks []*mark) []byte {
	raw := []byte{tokenVersion}
	for _, m := range marks {
		raw = binary.BigEndian.AppendUint64(raw, uint64(m.stamp.Origin))
		raw = binary.BigEndian.AppendUint64(raw, m.stamp.Time)
		raw = binary.BigEndian.AppendUint16(raw, uint16(m.partition))
	}
	return base64.RawURLEncoding.AppendEncode(nil, binary.BigEndian.AppendUint32(raw, crc32.ChecksumIEEE(raw)))
}

// decodeToken takes the index of the last partition.
func decodeToken(token []byte, last int) (marks []*mark, err error) {
	if base64.RawURLEncoding.DecodedLen(len(token)) > 1+maxTokenMarks*tokenMarkSize+crc32.Size {
		return nil, errBadToken
	}
	raw, err := base64.RawURLEncoding.AppendDecode(nil, token)
	end := len(raw) - crc32.Size
	if err != nil || end%tokenMarkSize != 1 || raw[0] != tokenVersion || binary.BigEndian.Uint32(raw[end:]) != crc32.ChecksumIEEE(raw[:end]) {
		return nil, errBadToken
	}
	for field := range slices.Chunk(raw[1:end], tokenMarkSize) {
		m := &mark{
			stamp:     crdt.Stamp{Origin: crdt.Origin(binary.BigEndian.Uint64(field)), Time: binary.BigEndian.Uint64(field[8:])},
			partition: int(int16(binary.BigEndian.Uint16(field[16:]))),
		}
		if m.partition < anyPartition || m.partition > last {
			return nil, errBadToken
		}
		marks = append(marks, m)
	}
	return marks, nil
}

func godwitToken(s *Session, _ [][]byte) error {
	return s.bulk(encodeToken(condense(append(s.marks(), s.writes.inherited...))))
}

// godwitAfter waits for the nodes that this one sends commands to.
func godwitAfter(s *Session, args [][]byte) error {
	marks, err := decodeToken(args[2], s.x.systemPartition())
	if err != nil {
		return err
	}
	timeout, err := s.parseMilliseconds(args[3])
	if err != nil {
		return err
	}
	v := &vigil{marks: marks}
	v.members = func(t *routes, m *mark) []int {
		return slices.DeleteFunc(t.readers(m.partition), func(member int) bool { return member == nobody })
	}
	v.look = func(w *resp.Writer, last bool) bool {
		t := s.x.routes()
		lacking := slices.ContainsFunc(marks, func(m *mark) bool {
			return slices.ContainsFunc(t.readers(m.partition), func(member int) bool { return !slices.Contains(m.holders, t.name(member)) })
		})
		switch {
		case !lacking:
			s.writes.inherited = condense(append(s.writes.inherited, marks...))
			w.Simple("OK")
		case last:
			w.Error("TIMEOUT The token's writes cannot be read here yet")
		}
		return !lacking || last
	}
	return s.watchFor(v, timeout)
}

// readers returns the members that answer this node's clients for a partition. It
// includes nobody if some of it cannot be read.
func (t *routes) readers(partition int) []int {
	if partition != anyPartition && partition != len(t.first) {
		return []int{t.first[partition]}
	}
	members := []int{t.Self}
	for _, member := range t.first {
		if !slices.Contains(members, member) {
			members = append(members, member)
		}
	}
	return members
}
