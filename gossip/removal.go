package gossip

import (
	"context"
	"sync"
	"time"

	"github.com/godwitdb/godwit/internal/nudge"
	"github.com/godwitdb/godwit/internal/wiring"
)

// removalGeneration ranks a removal above every run that has not answered an earlier
// one, so it holds even where it is made from an entry that is out of date.
func removalGeneration(e rosterEntry, now time.Time) uint64 {
	return max(e.generation+1, 1<<62+uint64(min(max(now.UnixNano(), 0), 1<<62)))
}

// remove ends a membership. A run of that name that hears of it outbids it, and so joins again.
func (e *rosterEntry) remove(now time.Time) {
	e.generation, e.Leaving = removalGeneration(*e, now), false
	e.Removed = e.generation
}

// Forget takes another member off the roster, here and in time everywhere.
func (m *membership) Forget(name string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e, ok := m.roster.others[name]; ok && !e.removed() && m.ctx.Err() == nil {
		e.remove(time.Now())
		m.learn(e)
		m.tellAll()
	}
}

// Leave tells the members that this node is to own nothing.
func (m *membership) Leave() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if self := &m.roster.self; !self.Leaving {
		self.Leaving = true
		self.generation++
		m.tellAll()
		nudge.Send(m.changed)
	}
}

// Depart takes this node off the roster, and reports whether any member heard of it
// before ctx ended. Close must follow.
func (m *membership) Depart(ctx context.Context) bool {
	m.mu.Lock()
	m.roster.self.remove(time.Now())
	m.mu.Unlock()
	members, _ := m.Roster()
	heard, done := make(chan struct{}, len(members)), make(chan struct{})
	var dials sync.WaitGroup
	for _, member := range members {
		if member.Alive && member.Name != m.self.Name {
			dials.Go(func() {
				if m.exchange(member.ClusterAddr) == nil {
					heard <- struct{}{}
				}
			})
		}
	}
	m.wg.Go(func() {
		dials.Wait()
		close(done)
	})
	select {
	case <-done:
	case <-ctx.Done():
	}
	return len(heard) > 0
}

// Removed returns the former members, for a later run's Known.
func (m *membership) Removed() (former []wiring.Member) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, e := range m.roster.others {
		if e.removed() {
			former = append(former, e.Member)
		}
	}
	sortByName(former)
	return former
}

// tellAll exchanges rosters with every member soon. The caller holds mu.
func (m *membership) tellAll() {
	for _, c := range m.contacts {
		c.doubt()
	}
}
