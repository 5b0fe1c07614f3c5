package command

// Roster is a Cluster whose members can be changed. Its methods do not wait.
type Roster interface {
	// Leave begins to hand this node's data on, after which the node stops.
	Leave() error
	// Forget takes another member off every roster.
	Forget(name string) error
}

// changeRoster replies with the outcome of a change.
func (s *Session) changeRoster(change func(Roster) error) error {
	roster, ok := s.x.cfg.Cluster.(Roster)
	if !ok {
		return replyError("ERR this node is in no cluster: it has no cluster-secret")
	}
	if err := change(roster); err != nil {
		return replyError("ERR " + err.Error())
	}
	return s.ok()
}

func godwitLeave(s *Session, _ [][]byte) error {
	if s.x.votesOnStrongKeys() {
		return replyError("ERR this node votes on strong keys; make it a learner first, with GODWIT VOTERS REMOVE")
	}
	return s.changeRoster(Roster.Leave)
}

func godwitForget(s *Session, args [][]byte) error {
	return s.changeRoster(func(r Roster) error { return r.Forget(string(args[2])) })
}

func godwitLocalKeys(s *Session, _ [][]byte) error { return s.integer(int64(s.tx.LocalKeys())) }

// digestElsewhere hashes the partitions that this node does not serve.
func (x *Executor) digestElsewhere() uint64 {
	if x.cfg.Placement == nil {
		return 0
	}
	return x.cfg.Placement.Placement().Digest
}

// addPlacement tells whether the node is ready, and what it holds.
func (r *report) addPlacement(x *Executor) {
	if x.cfg.Placement == nil {
		r.addInt("ready", int64(countTrue(x.cfg.Keeper == nil || !x.cfg.Keeper.Loading())))
		return
	}
	at := x.cfg.Placement.Placement()
	self := at.Members[at.Self]
	r.addInt("ready", int64(countTrue(at.Ready)))
	r.addInt("leaving", int64(countTrue(self.Leaving)))
	r.addInt("replication_factor", int64(at.Factor))
	r.addInt("partitions_owned", int64(self.Owned))
	r.addInt("partitions_filling", int64(self.Filling))
	r.addInt("partitions_serving", int64(self.Serving))
	r.addInt("partitions_draining", int64(self.Draining))
	r.addInt("partitions_moving", int64(at.Moving))
}
