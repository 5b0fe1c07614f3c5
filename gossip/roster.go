package gossip

import (
	"time"

	"github.com/godwitdb/godwit/crdt"
)

const (
	// maxRosterSize bounds the roster. Past it, new names are refused.
	maxRosterSize = 4096
	// staleBids is how many ever higher entries of a run that has ended may turn up.
	staleBids = 3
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
	rosterRemoved                       // a member is one no longer
	rosterAmended                       // a member is leaving, or there is news of a former one
	rosterFull                          // a new name, refused
	rosterDisputed                      // another run of this node's name outranks it
	rosterReclaimed                     // an earlier run of this node outranked it, and no longer does
	rosterContested                     // a run that this node had outbid has answered, so it is running too
)

// memberRoster holds the highest-ranking entry of every name. It does no I/O and takes no lock.
type memberRoster struct {
	self   rosterEntry
	others map[string]rosterEntry

	rival    crdt.Origin // the run that this node last outbid
	bids     int
	outbidAt time.Time
}

func (r *memberRoster) merge(e rosterEntry) rosterChange {
	if r.outranked(e) {
		return rosterDisputed
	}
	if e.Name == r.self.Name {
		return rosterKept
	}
	old, known := r.others[e.Name]
	switch {
	case !known && len(r.others) >= maxRosterSize && !r.dropOldestRemoval():
		return rosterFull
	case known && !e.outranks(old):
		return rosterKept
	}
	r.others[e.Name] = e
	switch wasMember := known && !old.removed(); {
	case e.removed() && wasMember:
		return rosterRemoved
	case e.removed():
		return rosterAmended
	case !wasMember:
		return rosterAdded
	case e.Origin != old.Origin:
		return rosterReplaced
	case e.Leaving != old.Leaving:
		return rosterAmended
	}
	return rosterReranked
}

// dropOldestRemoval makes room, if any entry is of a former member.
func (r *memberRoster) dropOldestRemoval() bool {
	var oldest rosterEntry
	for _, e := range r.others {
		if e.removed() && (!oldest.removed() || oldest.outranks(e)) {
			oldest = e
		}
	}
	delete(r.others, oldest.Name)
	return oldest.removed()
}

func (r *memberRoster) outranked(e rosterEntry) bool {
	return e.Name == r.self.Name && (e.Origin != r.self.Origin || e.removed()) && e.outranks(r.self) && !r.self.removed()
}

// contested reports whether the run of an entry that outranks this one is bidding too.
func (r *memberRoster) contested(e rosterEntry) bool {
	return e.Origin == r.rival && r.bids >= staleBids
}

// outbid keeps this run ahead of others with its name. Only a running node can
// do so, which is why the one that runs wins whatever its clock says.
func (r *memberRoster) outbid(e rosterEntry, now time.Time) rosterChange {
	if !r.outranked(e) {
		return rosterKept
	}
	change := rosterReclaimed
	if e.Origin != r.rival || e.removed() {
		r.bids = 0
	} else if r.contested(e) {
		if now.Sub(r.outbidAt) < rivalPause {
			return rosterKept
		}
		change = rosterContested
	}
	r.self.generation = e.generation + 1
	r.rival, r.bids, r.outbidAt = e.Origin, r.bids+1, now
	return change
}
