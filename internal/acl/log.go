package acl

import (
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	// A denial is counted in an entry like it, if that is one of the latest groupDepth
	// and no older than groupWithin.
	groupDepth  = 10
	groupWithin = time.Minute

	// MaxLogged bounds each text of an entry, since clients choose them.
	MaxLogged = 4 << 10
)

// Denial is something that a client was refused.
type Denial struct {
	Reason Reason
	// Context is "toplevel", "multi" or "lua".
	Context string
	// Object is the command, key or channel.
	Object, Username string
}

// Entry is a run of like denials.
type Entry struct {
	Denial
	ID, Count        int64
	Created, Updated time.Time
	// Client describes the latest.
	Client string
}

// Log is ACL LOG. Its zero value is empty, and it is safe for concurrent use.
type Log struct {
	mu      sync.Mutex
	entries []Entry // oldest first
	nextID  int64
	totals  [reasons]int64
}

func clip(text string) string { return strings.Clone(text[:min(len(text), MaxLogged)]) }

// Add records a denial, and keeps at most limit entries.
func (l *Log) Add(d Denial, client string, now time.Time, limit int) {
	d.Object, d.Username = clip(d.Object), clip(d.Username)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.totals[d.Reason]++
	e := Entry{Denial: d, ID: l.nextID, Created: now}
	for i := len(l.entries) - 1; i >= max(len(l.entries)-groupDepth, 0); i-- {
		if like := l.entries[i]; like.Denial == d && now.Sub(like.Updated).Abs() <= groupWithin {
			e, l.entries = like, slices.Delete(l.entries, i, i+1)
			break
		}
	}
	e.Count, e.Updated, e.Client = e.Count+1, now, clip(client)
	if l.entries = append(l.entries, e); e.Count == 1 {
		l.nextID++
		l.entries = l.entries[max(len(l.entries)-limit, 0):]
	}
}

// Latest returns up to n entries, newest first.
func (l *Log) Latest(n int64) []Entry {
	l.mu.Lock()
	defer l.mu.Unlock()
	latest := slices.Clone(l.entries[max(int64(len(l.entries))-max(n, 0), 0):])
	slices.Reverse(latest)
	return latest
}

// Reset drops the entries, but not the totals.
func (l *Log) Reset() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = nil
}

// Total counts the denials for a reason since the start.
func (l *Log) Total(reason Reason) int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.totals[reason]
}
