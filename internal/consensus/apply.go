package consensus

import pb "go.etcd.io/raft/v3/raftpb"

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
