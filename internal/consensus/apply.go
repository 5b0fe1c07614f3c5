package consensus

import (
	"errors"
	"fmt"
	"slices"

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

func (e *Engine) applyCommitted() {
	for e.saving == nil && len(e.unapplied) > 0 {
		m := e.unapplied[0]
		e.unapplied[0], e.unapplied = nil, e.unapplied[1:]
		if e.applyAll(m.GetEntries()) != nil {
			return
		}
		for _, done := range m.GetResponses() {
			e.deliver(done)
		}
	}
}

func (e *Engine) applyAll(entries []*pb.Entry) error {
	for _, entry := range entries {
		if e.apply(entry); e.halted {
			return e.failure
		}
	}
	return nil
}

// apply takes an entry that has passed checkEntry.
func (e *Engine) apply(entry *pb.Entry) {
	if entry.GetIndex() <= e.state.index {
		return // A snapshot has overtaken it.
	}
	e.state.index, e.state.term = entry.GetIndex(), entry.GetTerm()
	e.appliedBytes += int64(len(entry.GetData())) + entryOverhead
	if entry.GetType() == pb.EntryConfChange {
		change, _ := decodeChange(entry.GetData())
		e.applyChange(change)
		return
	}
	if len(entry.GetData()) == 0 {
		return
	}
	time, seed, b, _ := decodeEntry(entry.GetData())
	e.advance(max(e.state.time, time))
	number, commands := e.state.admit(b, e.state.index)
	for i, command := range commands {
		var mine *proposal
		if b.run == e.run {
			mine = e.takeProposal(number + uint64(i))
		}
		err := e.execute(command, seed+uint64(i))
		if mine != nil {
			mine.done(err)
		}
		if e.halted {
			return
		}
	}
}

func (e *Engine) advance(time int64) {
	e.state.time = time
	e.clock.observe(time, e.now.Mono)
	e.cfg.Machine.Advance(time)
}

func (e *Engine) execute(command []byte, seed uint64) error {
	switch command[0] {
	case commandMachine:
		if err := e.cfg.Machine.Apply(command[1:], seed); err != nil {
			e.halted = true
			e.fail(err)
			return &Failure{Uncertain: true, Reason: err.Error()}
		}
	case commandAddVoter:
		return e.state.want(string(command[1:]))
	case commandRemoveVoter:
		return e.state.unwant(string(command[1:]))
	}
	return nil
}

func (s *state) want(name string) error {
	if s.byName(name) == nil {
		return fmt.Errorf("no node is named %q; let it join the cluster first", name)
	}
	if i, found := slices.BinarySearch(s.wanted, name); !found {
		s.wanted = slices.Insert(s.wanted, i, name)
	}
	return nil
}

func (s *state) unwant(name string) error {
	switch {
	case !s.wants(name) && s.byName(name) == nil:
		return fmt.Errorf("no node is named %q", name)
	case !slices.ContainsFunc(s.voters(), func(m member) bool { return m.name != name && s.wants(m.name) }):
		return errors.New("that would leave no voter; add another first")
	}
	s.wanted = slices.DeleteFunc(s.wanted, func(other string) bool { return other == name })
	return nil
}

func (e *Engine) applyChange(change *pb.ConfChange) {
	changed := member{change.GetNodeId(), string(change.GetContext()), change.GetType() == pb.ConfChangeAddNode}
	members := slices.DeleteFunc(slices.Clone(e.state.members), func(m member) bool { return m.id == changed.id })
	if change.GetType() != pb.ConfChangeRemoveNode {
		members = append(members, changed)
	}
	if e.lead.changing = false; !slices.ContainsFunc(members, func(m member) bool { return m.voter }) {
		return
	}
	voted := e.state.votes(changed.id)
	if e.state.members = members; e.raft == nil {
		return
	}
	e.raft.ApplyConfChange(change)
	if voted != changed.voter {
		e.cfg.Log.Info("the voters of strong keys have changed", "name", changed.name, "votes", changed.voter)
	}
}
