package replica

import (
	"slices"
	"time"

	"github.com/godwitdb/godwit/crdt"
)

const defaultReturnPatience = 24 * time.Hour

// former is about the nodes that have been taken off the roster. Tombstones do not wait
// for them. But one that returns with a later total of a counter would bring back the
// increments that a reset had cancelled, so those resets stay for a time.
type former struct {
	// The patience runs from the last removal, or from this node's start.
	since, patience time.Duration
	// names is how many origins the directory had at the last look; 0 asks for another.
	names int
}

func (e *Engine) awaitFormerMembers() {
	f, names := &e.former, e.directory.Names()
	if e.now.Mono-f.since > f.patience {
		e.store.KeepResets(nil)
		return
	}
	if f.names == len(names) {
		return
	}
	var origins []crdt.Origin
	for o, name := range names {
		if name != e.self.Name && e.member(name) == nil {
			origins = append(origins, o)
		}
	}
	slices.Sort(origins)
	f.names = len(names)
	e.store.KeepResets(origins)
}
