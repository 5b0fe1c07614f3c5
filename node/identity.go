package node

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/identity"
	"github.com/godwitdb/godwit/internal/wiring"
)

// identityKeeper holds what the node knows of itself and its cluster from one run to the next.
type identityKeeper struct {
	dir disk.Dir
	// latest is what should be in the file, which the caller must not change.
	latest atomic.Pointer[identity.File]

	mu    sync.Mutex
	saved *identity.File
	// failing keeps a full disk from filling the log.
	failing bool
}

// recall reads the identity file, and fills in a missing node-name.
func recall(dir disk.Dir, s *config.Settings, k *sockets) (*identityKeeper, error) {
	if s.WritesFiles() {
		if err := dir.Claim(); err != nil {
			return nil, err
		}
	}
	saved, err := identity.Read(dir)
	if _, damaged := errors.AsType[identity.Damage](err); damaged {
		return nil, fmt.Errorf("%w; correct the file, or set it aside with `godwit check --repair %s`", err, dir.Path(""))
	}
	if err != nil {
		return nil, err
	}
	if saved.RosterLost && s.ClusterSecret != "" && len(s.Join) == 0 {
		return nil, fmt.Errorf("%s has lost its roster: set join to another member, or to this node if it is the only one",
			dir.Path(identity.FileName))
	}
	switch {
	case s.NodeName != "":
	case saved.Name != "":
		s.NodeName = saved.Name
		if err := s.Resolve(); err != nil {
			return nil, fmt.Errorf("%s: %w; correct the file, or set node-name", dir.Path(identity.FileName), err)
		}
	case s.WritesFiles():
		s.NodeName = fmt.Sprintf("node-%012x", rand.Uint64N(1<<48))
	default:
		// With nowhere to keep a name, one that follows from the address lasts as well.
		host, _ := os.Hostname()
		s.NodeName = fmt.Sprintf("node-%012x", xxh3.HashString(fmt.Sprint(host, k.advertise, k.local))>>16)
	}
	next := saved
	if next.Name = s.NodeName; s.ClusterSecret != "" && saved.Cluster != s.ClusterName {
		if next.Cluster, next.Members = s.ClusterName, nil; len(saved.Members) > 0 {
			s.Warnings = append(s.Warnings, fmt.Sprintf("dir was that of a node of the cluster %q: its data is kept, and its roster dropped", saved.Cluster))
		}
	}
	if s.ClusterSecret != "" && len(next.Members) > 0 && saved.Name != s.NodeName {
		s.Warnings = append(s.Warnings, fmt.Sprintf("dir was that of the node %q, which stays a member that is down: "+
			"if it will not return, remove it with GODWIT FORGET", saved.Name))
	}
	id := &identityKeeper{dir: dir, saved: &saved}
	id.latest.Store(&next)
	return id, nil
}

func (id *identityKeeper) roster() (members []wiring.Member) {
	for _, e := range id.latest.Load().Members {
		members = append(members, wiring.Member{
			Name: e.Name, Region: e.Region, Origin: crdt.Origin(e.Origin),
			ClusterAddr: e.ClusterAddress, SyncPort: e.SyncPort, ClientAddr: e.ClientAddress, Leaving: e.Leaving, Removed: e.Removed,
		})
	}
	return members
}

func (id *identityKeeper) origins() map[crdt.Origin]string {
	origins := map[crdt.Origin]string{}
	for o, name := range id.latest.Load().Origins {
		origins[crdt.Origin(o)] = name
	}
	return origins
}

// note takes the roster, and the node of each origin. One goroutine at a time may call it.
func (id *identityKeeper) note(roster []wiring.Member, origins map[crdt.Origin]string) {
	next := *id.latest.Load()
	if roster != nil {
		next.Members, next.RosterLost = nil, next.RosterLost && len(roster) < 2
	}
	for _, e := range roster {
		next.Members = append(next.Members, identity.Member{
			Name: e.Name, Region: e.Region, Origin: identity.Origin(e.Origin),
			ClusterAddress: e.ClusterAddr, SyncPort: e.SyncPort, ClientAddress: e.ClientAddr, Leaving: e.Leaving, Removed: e.Removed,
		})
	}
	next.Origins = map[identity.Origin]string{}
	maps.Copy(next.Origins, id.latest.Load().Origins)
	for o, name := range origins {
		next.Origins[identity.Origin(o)] = name
	}
	id.latest.Store(&next)
}

// save writes the file if it is out of date. The directory must be claimed.
func (id *identityKeeper) save(log *slog.Logger) {
	id.mu.Lock()
	defer id.mu.Unlock()
	next := id.latest.Load()
	if next == id.saved {
		return
	}
	var err error
	if next.Name != id.saved.Name || next.Cluster != id.saved.Cluster ||
		!slices.Equal(next.Members, id.saved.Members) || !maps.Equal(next.Origins, id.saved.Origins) {
		err = identity.Write(id.dir, *next)
	}
	if err != nil && !id.failing {
		log.Warn("cannot save the node's name and roster; it will be tried again", "error", err)
	}
	if id.failing = err != nil; err == nil {
		id.saved = next
	}
}

// newOrigin draws one that is not zero.
func newOrigin() crdt.Origin { return crdt.Origin(rand.Uint64N(1<<64-1) + 1) }
