package command

// counter names one of the running totals in INFO stats.
type counter int

const (
	connectionsReceived counter = iota
	connectionsRejected
	commandsProcessed
	errorReplies
	bytesReceived
	bytesSent
	keyspaceHits
	keyspaceMisses
	keysExpired
	numCounters
)

type counters [numCounters]int64

func (c *counters) add(more *counters) {
	for i, n := range more {
		c[i] += n
	}
}

// countLookup records a client's read of a key, and returns found.
func (s *Session) countLookup(found bool) bool {
	if found {
		s.count[keyspaceHits]++
	} else {
		s.count[keyspaceMisses]++
	}
	return found
}

// totals sums the counters since the last reset.
func (x *Executor) totals() counters {
	x.mu.Lock()
	defer x.mu.Unlock()
	sum := x.totalsSinceStart()
	for i, n := range x.baseline {
		sum[i] -= n
	}
	return sum
}

// resetTotals moves the baseline, because only a session may write its counters.
func (x *Executor) resetTotals() {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.baseline = x.totalsSinceStart()
}

// totalsSinceStart needs x.mu.
func (x *Executor) totalsSinceStart() counters {
	sum := x.retired
	for _, s := range x.sessions {
		p := s.snapshot()
		sum.add(&p.count)
	}
	sum[keysExpired] = x.cfg.Store.Stats().Expired
	return sum
}
