package rdb

import (
	"bytes"
	"encoding/binary"
	"slices"
)

func appendID(dst []byte, id StreamID) []byte { return appendLength(appendLength(dst, id.Ms), id.Seq) }

func appendRawID(dst []byte, id StreamID) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(dst, id.Ms), id.Seq)
}

// cutNode takes the entries of one listpack. Those with one ID stay together, since
// Redis finds a listpack by its first ID.
func cutNode(entries []StreamEntry) (node, rest []StreamEntry) {
	n := 1
	for size := entries[0].size(); n < len(entries); n++ {
		size += entries[n].size()
		if (n >= nodeEntries || size > nodeBytes) && entries[n].ID != entries[n-1].ID {
			break
		}
	}
	return entries[:n], entries[n:]
}

func (e StreamEntry) size() (size int) {
	for _, s := range e.Fields {
		size += len(s)
	}
	return size
}

func (e StreamEntry) hasFieldsOf(other StreamEntry) bool {
	same := len(e.Fields) == len(other.Fields)
	for i := 0; same && i < len(e.Fields); i += 2 {
		same = bytes.Equal(e.Fields[i], other.Fields[i])
	}
	return same
}

func (p *packer) every(step int, items [][]byte) {
	for i := 0; i < len(items); i += step {
		p.string(items[i])
	}
}

func (p *packer) streamNode(entries []StreamEntry) []byte {
	base := entries[0]
	p.begin()
	p.integer(int64(len(entries)))
	p.integer(0)
	p.integer(int64(len(base.Fields) / 2))
	p.every(2, base.Fields)
	p.integer(0)
	for _, e := range entries {
		before, flags := p.count, int64(0)
		if e.hasFieldsOf(base) {
			flags = entrySharesFields
		}
		p.integer(flags)
		p.integer(int64(e.ID.Ms - base.ID.Ms))
		if p.integer(int64(e.ID.Seq - base.ID.Seq)); flags == entrySharesFields {
			p.every(2, e.Fields[1:])
		} else {
			p.integer(int64(len(e.Fields) / 2))
			p.every(1, e.Fields)
		}
		p.integer(int64(p.count - before))
	}
	return p.end()
}

func appendStream(dst []byte, s *StreamValue) []byte {
	var nodes [][]StreamEntry
	for rest := s.Entries; len(rest) > 0; {
		var node []StreamEntry
		node, rest = cutNode(rest)
		nodes = append(nodes, node)
	}
	var p packer
	dst = appendCount(dst, nodes)
	for _, node := range nodes {
		dst = appendString(appendRawID(append(dst, rawIDSize), node[0].ID), p.streamNode(node))
	}
	dst = appendID(appendID(appendID(appendCount(dst, s.Entries), s.Last), s.first()), s.MaxDeleted)
	dst = appendCount(appendLength(dst, uint64(s.Added)), s.Groups)
	for _, g := range s.Groups {
		dst = appendGroup(dst, g)
	}
	return dst
}

func appendGroup(dst []byte, g Group) []byte {
	var pending []Delivery
	for _, c := range g.Consumers {
		pending = append(pending, c.Pending...)
	}
	slices.SortFunc(pending, func(a, b Delivery) int { return a.ID.compare(b.ID) })
	dst = appendCount(appendLength(appendID(appendString(dst, g.Name), g.Last), uint64(g.EntriesRead)), pending)
	for _, d := range pending {
		dst = appendLength(appendInteger(appendRawID(dst, d.ID), d.Time, 8), uint64(d.Count))
	}
	dst = appendCount(dst, g.Consumers)
	for _, c := range g.Consumers {
		dst = appendCount(appendInteger(appendString(dst, c.Name), c.Seen, 8), c.Pending)
		for _, d := range c.Pending {
			dst = appendRawID(dst, d.ID)
		}
	}
	return dst
}
