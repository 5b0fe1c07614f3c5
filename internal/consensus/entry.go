package consensus

import (
	pb "go.etcd.io/raft/v3/raftpb"
	protobuf "google.golang.org/protobuf/proto"

	"github.com/godwitdb/godwit/internal/wire"
)

// The kinds of command.
const (
	// commandMark does nothing but take a place in the log.
	commandMark byte = iota
	commandMachine
	commandAddVoter
	commandRemoveVoter
)

// batch is consecutive proposals of one run of a node. The leader makes it an entry by
// adding the time and a seed. An entry with no commands only moves the time on.
//
//	entry   = time:8 | seed:8 | batch
//	batch   = run:8 | since | oldest | first | count | command:bytes...
//	command = 0 | 1, the machine's command | 2, a name to add | 3, a name to remove
type batch struct {
	run uint64
	// oldest is the number of the run's first proposal that still waits. Those before it
	// are applied or given up. It was first sent after the index since was applied.
	since, oldest uint64
	// first is the number of the first command.
	first    uint64
	commands [][]byte
}

// from returns the commands from a number on, or none if that would leave a gap.
func (b *batch) from(number uint64) [][]byte {
	if number < b.first || number-b.first >= uint64(len(b.commands)) {
		return nil
	}
	return b.commands[number-b.first:]
}

func (b *batch) write(w *wire.Writer) {
	w.Word(b.run)
	w.Number(b.since)
	w.Number(b.oldest)
	w.Number(b.first)
	w.Count(len(b.commands))
	for _, command := range b.commands {
		w.Bytes(command)
	}
}

func readBatch(r *wire.Reader) *batch {
	b := &batch{run: r.Word(), since: r.Number(), oldest: r.Number(), first: r.Number()}
	b.commands = make([][]byte, r.Count())
	for i := range b.commands {
		b.commands[i] = r.Bytes()
		r.Require(len(b.commands[i]) > 0 && b.commands[i][0] <= commandRemoveVoter)
	}
	return b
}

func decodeEntry(data []byte) (time int64, seed uint64, b *batch, err error) {
	r := wire.Read(data)
	time, seed, b = int64(r.Word()), r.Word(), readBatch(r)
	return time, seed, b, r.End()
}

func decodeChange(data []byte) (*pb.ConfChange, error) {
	change := &pb.ConfChange{}
	if protobuf.Unmarshal(data, change) != nil || !validID(change.GetNodeId()) || change.GetType() == pb.ConfChangeUpdateNode {
		return nil, wire.ErrMalformed
	}
	return change, nil
}

// checkEntry keeps what could not be applied out of the log.
func checkEntry(entry *pb.Entry) (err error) {
	switch {
	case entry.GetType() == pb.EntryConfChange:
		_, err = decodeChange(entry.GetData())
	case entry.GetType() != pb.EntryNormal:
		err = wire.ErrMalformed
	case len(entry.GetData()) > 0:
		_, _, _, err = decodeEntry(entry.GetData())
	}
	return err
}
