package command

import (
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/histogram"
)

const (
	maxStripes = 32
	// maxErrorCodes bounds INFO errorstats, since scripts can make codes up.
	maxErrorCodes = 128
	// maxErrorCode is the longest first word of an error that counts as its code.
	maxErrorCode = 30
)

// counter names one of the running totals in INFO stats.
type counter int

const (
	connectionsReceived counter = iota
	connectionsRejected
	commandsProcessed
	errorReplies
	bytesReceived
	bytesSent
	readsProcessed
	writesProcessed
	keyspaceHits
	keyspaceMisses
	keysExpired
	keysEvicted
	clientsEvicted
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

// Stats is a node's figures since it started, or since CONFIG RESETSTAT.
type Stats struct {
	ConnectionsReceived, ConnectionsRejected int64
	BytesReceived, BytesSent                 int64
	KeyspaceHits, KeyspaceMisses             int64
	KeysExpired, OutputLimitDrops            int64
	KeysEvicted, ClientsEvicted              int64
	// Clients, BlockedClients and SlowLogLength are as of now.
	Clients, BlockedClients, SlowLogLength int64
	// Commands has those that were called or rejected, by name.
	Commands []*CommandStats
	// Errors counts error replies by their first word, which scripts can choose.
	Errors map[string]int64
}

// CommandStats is the figures of one command or subcommand.
type CommandStats struct {
	// Name is as in "get" and "config|get".
	Name string
	// Calls takes in those that Failed, and not those that were Rejected before they ran.
	Calls, Failed, Rejected int64
	Time                    time.Duration
	// Latency lacks the calls that were not timed, and those made with latency-tracking off.
	Latency histogram.Histogram
}

// Stats takes no partition lock.
func (x *Executor) Stats() Stats {
	totals := x.totals()
	return Stats{
		ConnectionsReceived: totals[connectionsReceived], ConnectionsRejected: totals[connectionsRejected],
		BytesReceived: totals[bytesReceived], BytesSent: totals[bytesSent],
		KeyspaceHits: totals[keyspaceHits], KeyspaceMisses: totals[keyspaceMisses],
		KeysExpired: totals[keysExpired], OutputLimitDrops: totals[outputLimitDrops],
		KeysEvicted: totals[keysEvicted], ClientsEvicted: totals[clientsEvicted],
		Clients: int64(x.sessionCount()), BlockedClients: x.waiting.census().clients, SlowLogLength: int64(x.slowLog.length()),
		Commands: x.commandStats(), Errors: x.stats.errorCodes(),
	}
}

// sample is one use of a command.
type sample struct {
	// took is untimed for a command whose time is not known.
	took             time.Duration
	command          int32
	failed, rejected bool
}

const untimed time.Duration = -1

// statistics holds a node's totals. A session gathers its own for a batch, and adds them
// to a stripe that its processor last used, so that cores share no cache line.
type statistics struct {
	stripes []stripe
	// nearby only suggests a stripe: two goroutines may be given the same. The runtime
	// keeps a pool for two collections, so it must not lead to the Executor.
	nearby *sync.Pool

	mu     sync.Mutex
	errors map[string]*int64
	// baseline holds what others had counted at the last CONFIG RESETSTAT.
	baseline counters
}

type stripe struct {
	mu    sync.Mutex
	count counters
	// commands is by command id, and nil for those not used.
	commands []*CommandStats
	_        [64]byte
}

func (st *statistics) init(commands int) {
	st.stripes, st.errors = make([]stripe, min(2*runtime.GOMAXPROCS(0), maxStripes)), map[string]*int64{}
	for i := range st.stripes {
		st.stripes[i].commands = make([]*CommandStats, commands)
	}
	stripes, turn := st.stripes, new(atomic.Uint32)
	st.nearby = &sync.Pool{New: func() any { return &stripes[turn.Add(1)%uint32(len(stripes))] }}
}

func (st *statistics) eachStripe(visit func(*stripe)) {
	for i := range st.stripes {
		p := &st.stripes[i]
		p.mu.Lock()
		visit(p)
		p.mu.Unlock()
	}
}

// record adds to the totals. Any goroutine may call it, under any lock.
func (x *Executor) record(count *counters, samples ...sample) {
	tracked := x.cfg.Settings.Current().LatencyTracking
	p := x.stats.nearby.Get().(*stripe)
	if !p.mu.TryLock() {
		p = x.stats.nearby.New().(*stripe)
		p.mu.Lock()
	}
	p.count.add(count)
	for _, use := range samples {
		c := p.commands[use.command]
		if c == nil {
			c = new(CommandStats)
			p.commands[use.command] = c
		}
		if use.rejected {
			c.Rejected++
			continue
		}
		p.count[commandsProcessed]++
		if c.Calls++; use.failed {
			c.Failed++
		}
		if c.Time += max(use.took, 0); tracked && use.took != untimed {
			c.Latency.Add(use.took)
		}
	}
	p.mu.Unlock()
	x.stats.nearby.Put(p)
}

// countErrors takes the text of an error reply that was given n times.
func (x *Executor) countErrors(text string, n int) {
	x.record(&counters{errorReplies: int64(n)})
	code, _, spaced := strings.Cut(text[:min(len(text), maxErrorCode+1)], " ")
	if !spaced || code == "" {
		code = "ERR"
	}
	st := &x.stats
	st.mu.Lock()
	defer st.mu.Unlock()
	if total := st.errors[code]; total != nil {
		*total += int64(n)
	} else if len(st.errors) < maxErrorCodes {
		st.errors[strings.Clone(code)] = new(int64(n))
	}
}

func (st *statistics) errorCodes() map[string]int64 {
	st.mu.Lock()
	defer st.mu.Unlock()
	codes := map[string]int64{}
	for code, total := range st.errors {
		codes[infoName(code)] += *total
	}
	return codes
}

// countedElsewhere returns the totals that cannot be reset.
func (x *Executor) countedElsewhere() counters {
	data := x.cfg.Store.Stats()
	return counters{keysExpired: data.Expired + x.strongExpired(), keysEvicted: data.Evicted, messagesDropped: x.cfg.Hub.Dropped()}
}

// totals sums the counters since the last reset.
func (x *Executor) totals() counters {
	x.stats.mu.Lock()
	defer x.stats.mu.Unlock()
	sum := x.countedElsewhere()
	for i, n := range x.stats.baseline {
		sum[i] -= n
	}
	x.stats.eachStripe(func(p *stripe) { sum.add(&p.count) })
	return sum
}

func (x *Executor) commandStats() []*CommandStats {
	sums := make([]*CommandStats, len(x.table.rows))
	x.stats.eachStripe(func(p *stripe) {
		for id, c := range p.commands {
			if c == nil {
				continue
			}
			if sums[id] == nil {
				sums[id] = &CommandStats{Name: x.table.rows[id].fullName}
			}
			sum := sums[id]
			sum.Calls, sum.Failed, sum.Rejected, sum.Time = sum.Calls+c.Calls, sum.Failed+c.Failed, sum.Rejected+c.Rejected, sum.Time+c.Time
			sum.Latency.Merge(&c.Latency)
		}
	})
	sums = slices.DeleteFunc(sums, func(c *CommandStats) bool { return c == nil })
	slices.SortFunc(sums, func(a, b *CommandStats) int { return strings.Compare(a.Name, b.Name) })
	return sums
}

func (x *Executor) resetTotals() {
	// A reading taken between the two would see the totals fall.
	x.history.mu.Lock()
	defer x.history.mu.Unlock()
	x.history.readings, x.history.peakMemory = nil, 0

	x.stats.mu.Lock()
	defer x.stats.mu.Unlock()
	x.stats.baseline = x.countedElsewhere()
	clear(x.stats.errors)
	x.stats.eachStripe(func(p *stripe) {
		p.count = counters{}
		clear(p.commands)
	})
}
