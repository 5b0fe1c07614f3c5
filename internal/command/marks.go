package command

import (
	"maps"
	"slices"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/proto"
)

const (
	// anyPartition is the partition of writes that could be in any.
	anyPartition = -1
	// maxEarlier bounds the marks kept of nodes that a connection no longer writes through.
	maxEarlier = 4096
)

// mark stands for a connection's writes to one partition through one run of a node.
type mark struct {
	partition int
	stamp     crdt.Stamp
	// node is where they ran.
	node string
	// waived says that commands no longer wait for them: they may be lost.
	waived bool
	// holders names the nodes that have said that they have them, and keepers those
	// that have them on disk.
	holders, keepers []string
}

func (m *mark) proto() *proto.ForwardMark {
	return &proto.ForwardMark{Partition: int32(m.partition), Origin: uint64(m.stamp.Origin), Time: m.stamp.Time}
}

func (m *mark) witnesses(synced bool) *[]string {
	if synced {
		return &m.keepers
	}
	return &m.holders
}

// writes is what a connection has written.
type writes struct {
	latest map[int]*mark // by partition
	// earlier holds the marks that another run's have followed, oldest first.
	earlier []*mark
	// inherited holds those of the tokens that it has waited for.
	inherited []*mark
}

func (ws *writes) note(partition int, stamp crdt.Stamp, node string) {
	m := ws.latest[partition]
	switch {
	case m != nil && m.stamp.Origin == stamp.Origin:
		if stamp.Time > m.stamp.Time {
			m.stamp, m.waived, m.holders, m.keepers = stamp, false, m.holders[:0], m.keepers[:0]
		}
		return
	case m != nil:
		ws.earlier = append(slices.DeleteFunc(ws.earlier, func(old *mark) bool {
			return old.partition == partition && old.stamp.Origin == stamp.Origin
		}), m)
		ws.earlier = ws.earlier[max(len(ws.earlier)-maxEarlier, 0):]
	case ws.latest == nil:
		ws.latest = map[int]*mark{}
	}
	ws.latest[partition] = &mark{partition: partition, stamp: stamp, node: node}
}

// waive stops commands from waiting for what a run wrote.
func (ws *writes) waive(o crdt.Origin) {
	for _, m := range ws.latest {
		m.waived = m.waived || m.stamp.Origin == o
	}
}

// lastWrite returns the stamp time of the latest write that the session itself made, or 0.
func (s *Session) lastWrite() uint64 { return max(s.tx.LastStamp(), s.servedAt) }

func (s *Session) noteLocalWrite(partitions ...int) {
	stamp, node := crdt.Stamp{Time: s.lastWrite(), Origin: s.x.cfg.Store.Origin()}, s.x.cfg.Settings.Current().NodeName
	for _, partition := range partitions {
		s.writes.note(partition, stamp, node)
	}
}

// marks lists the connection's writes. Without a router nothing has noted them, so
// that they cost nothing more.
func (s *Session) marks() []*mark {
	if s.router == nil && s.lastWrite() != 0 {
		s.noteLocalWrite(anyPartition)
	}
	return slices.AppendSeq(slices.Clone(s.writes.earlier), maps.Values(s.writes.latest))
}
