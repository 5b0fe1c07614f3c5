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
	outputLimitDrops
	messagesDropped
	numCounters
)

type counters [numCounters]int64

func (c *counters) add(more *counters) {
	for i, n := range more {
		c[i] += n
	}
}

// countLookup records a client's read of the key that the Tx last looked at, and
// returns found.
func (s *Session) countLookup(found bool) bool {
	if found {
		s.count[keyspaceHits]++
	} else {
		s.count[keyspaceMisses]++
		s.tx.NotifyMiss()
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
	sum[outputLimitDrops] = x.outputLimitDrops.Load()
	sum[messagesDropped] = x.cfg.Hub.Dropped()
	return sum
}
