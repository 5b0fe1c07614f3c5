package consensus

import (
	"cmp"
	"maps"
	"slices"

	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/godwitdb/godwit/internal/wire"
)

// maxRuns bounds the ledger. A run is forgotten once so many others have proposed since.
const maxRuns = 1024

// group identifies one Raft group. The zero group is none.
type group struct {
	// lineage is drawn at the founding. Recovery keeps it, raises epoch and draws a nonce.
	lineage, epoch, nonce uint64
}

func (g group) exists() bool { return g.lineage != 0 }

// replaces reports whether g was recovered from old, or won a race to be.
func (g group) replaces(old group) bool {
	return old.exists() && g.lineage == old.lineage && cmp.Or(cmp.Compare(g.epoch, old.epoch), cmp.Compare(g.nonce, old.nonce)) > 0
}

func (g group) write(w *wire.Writer) {
	w.Word(g.lineage)
	w.Number(g.epoch)
	w.Word(g.nonce)
}

func readGroup(r *wire.Reader) group { return group{r.Word(), r.Number(), r.Word()} }

type member struct {
	id    uint64
	name  string
	voter bool
}

// state is all that the log's entries decide, but for the Machine.
//
//	state  = group | index | term | time:8 | count | member... | count | wanted:bytes...
//	         | forgotten | count | run...
//	group  = lineage:8 | epoch | nonce:8
//	member = id:8 | name:bytes | voter:1
//	run    = run:8 | last | index
type state struct {
	group       group
	index, term uint64
	time        int64
	members     []member
	// wanted names the nodes that should vote, in order. The leader makes them voters
	// as they catch up.
	wanted []string
	ledger
}

// ledger makes each proposal apply at most once, and those of one run in order.
type ledger struct {
	runs map[uint64]progress
	// forgotten is an index after which no run that was dropped had a proposal applied.
	forgotten uint64
}

// progress holds the number of a run's latest proposal, and the index of its entry.
type progress struct{ last, index uint64 }

// admit returns the commands of the entry at an index that are new, and the first one's number.
func (l *ledger) admit(b *batch, index uint64) (first uint64, commands [][]byte) {
	p, known := l.runs[b.run]
	if !known && b.since < l.forgotten {
		return 0, nil
	}
	first = max(p.last+1, b.oldest)
	if commands = b.from(first); len(commands) == 0 {
		return 0, nil
	}
	if l.runs == nil {
		l.runs = map[uint64]progress{}
	}
	if l.runs[b.run] = (progress{first + uint64(len(commands)) - 1, index}); len(l.runs) > maxRuns {
		idlest := slices.MinFunc(slices.Sorted(maps.Keys(l.runs)), func(a, b uint64) int { return cmp.Compare(l.runs[a].index, l.runs[b].index) })
		l.forgotten = l.runs[idlest].index
		delete(l.runs, idlest)
	}
	return first, commands
}

func (s *state) find(match func(member) bool) *member {
	if i := slices.IndexFunc(s.members, match); i >= 0 {
		return &s.members[i]
	}
	return nil
}

func (s *state) byID(id uint64) *member { return s.find(func(m member) bool { return m.id == id }) }

func (s *state) byName(name string) *member {
	return s.find(func(m member) bool { return m.name == name })
}

func (s *state) votes(id uint64) bool {
	m := s.byID(id)
	return m != nil && m.voter
}

func (s *state) voters() []member {
	return slices.DeleteFunc(slices.Clone(s.members), func(m member) bool { return !m.voter })
}

func (s *state) wants(name string) bool { return slices.Contains(s.wanted, name) }

func (s *state) confState() *pb.ConfState {
	conf := pb.EnsureConfState(nil)
	for _, m := range s.members {
		if m.voter {
			conf.Voters = append(conf.Voters, m.id)
		} else {
			conf.Learners = append(conf.Learners, m.id)
		}
	}
	return conf
}

func (s *state) encode() (w wire.Writer) {
	s.group.write(&w)
	w.Number(s.index)
	w.Number(s.term)
	w.Word(uint64(s.time))
	w.Count(len(s.members))
	for _, m := range s.members {
		w.Word(m.id)
		w.Text(m.name)
		w.Flag(m.voter)
	}
	w.Count(len(s.wanted))
	for _, name := range s.wanted {
		w.Text(name)
	}
	w.Number(s.forgotten)
	w.Count(len(s.runs))
	for _, run := range slices.Sorted(maps.Keys(s.runs)) {
		w.Word(run)
		w.Number(s.runs[run].last)
		w.Number(s.runs[run].index)
	}
	return w
}

func decodeState(data []byte) (state, error) {
	r := wire.Read(data)
	s := state{group: readGroup(r), index: r.Number(), term: r.Number(), time: int64(r.Word())}
	for range r.Count() {
		m := member{r.Word(), r.Text(), r.Flag()}
		r.Require(validID(m.id) && s.byID(m.id) == nil)
		if r.More() {
			s.members = append(s.members, m)
		}
	}
	r.Require(!s.group.exists() || s.index > 0 && len(s.voters()) > 0)
	for range r.Count() {
		s.wanted = append(s.wanted, r.Text())
	}
	s.forgotten, s.runs = r.Number(), map[uint64]progress{}
	for range r.Count() {
		run := r.Word()
		s.runs[run] = progress{r.Number(), r.Number()}
	}
	return s, r.End()
}

func validID(id uint64) bool { return id > 0 && id <= 1<<63 }
