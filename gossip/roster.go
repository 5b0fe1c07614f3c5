package gossip

import (
	"time"

	"github.com/godwitdb/godwit/crdt"
)

const (
	// maxRosterSize bounds the roster. Past it, new names are refused.
	maxRosterSize = 4096
	// rivalPause slows the fight between two running nodes that share a name.
	rivalPause = 5 * time.Second
)

// rosterChange is the outcome of offering the roster an entry.
type rosterChange uint8

const (
	rosterKept      rosterChange = iota // the entry was known, or outranked
	rosterAdded                         // a new name
	rosterReplaced                      // another run of a known name
	rosterReranked                      // the same run, at a higher generation
	rosterFull                          // a new name, refused
	rosterReclaimed                     // an earlier run of this node outranked it, and no longer does
	rosterContested                     // a run that this node had outbid has answered, so it is running too
)

// memberRoster holds the highest-ranking entry of every name. It does no I/O and takes no lock.
type memberRoster struct {
	self   rosterEntry
	others map[string]rosterEntry

	rival    crdt.Origin // the run that this node last outbid
	outbidAt time.Time
}

func (r *memberRoster) merge(e rosterEntry, now time.Time) rosterChange {
	if e.Name == r.self.Name {
		return r.defend(e, now)
	}
	old, known := r.others[e.Name]
	switch {
	case !known && len(r.others) >= maxRosterSize:
		return rosterFull
	case known && !e.outranks(old):
		return rosterKept
	}
	r.others[e.Name] = e
	switch {
	case !known:
		return rosterAdded
	case e.Origin != old.Origin:
		return rosterReplaced
	}
	return rosterReranked
}

// defend keeps this run ahead of others with its name. Only a running node can
// do so, which is why the newer run wins even if its clock is behind.
func (r *memberRoster) defend(e rosterEntry, now time.Time) rosterChange {
	if e.Origin == r.self.Origin || !e.outranks(r.self) {
		return rosterKept
	}
	change := rosterReclaimed
	if e.Origin == r.rival {
		if now.Sub(r.outbidAt) < rivalPause {
			return rosterKept
		}
		change = rosterContested
	}
	r.self.generation = e.generation + 1
	r.rival, r.outbidAt = e.Origin, now
	return change
}
