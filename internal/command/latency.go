package command

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/histogram"
	"github.com/godwitdb/godwit/resp"
)

const (
	// keptSpikes is the length of an event's history.
	keptSpikes = 160
	// A graph is graphRows high, and shows the latest graphColumns spikes.
	graphRows, graphColumns = 4, 80
)

func latencyCommand() command {
	const (
		flags = admin | noScript | anytime
		tips  = "nondeterministic_output request_policy:all_nodes response_policy:special"
	)
	return command{name: "latency", arity: -2, summary: "Look at how long this node takes.", subcommands: []command{
		{name: "latest", arity: 2, flags: flags, run: withEvents(latencyLatest), tips: tips,
			summary: "Give the latest and the worst spike of each event."},
		{name: "history", arity: 3, flags: flags, run: withEvents(latencyHistory), tips: tips,
			syntax: "event", summary: "List an event's spikes."},
		{name: "graph", arity: 3, flags: flags, run: withEvents(latencyGraph), tips: tips,
			syntax: "event", summary: "Draw an event's spikes as text."},
		{name: "doctor", arity: 2, flags: flags, run: withEvents(latencyDoctor), tips: tips,
			summary: "Sum up the spikes, with advice."},
		{name: "reset", arity: -2, flags: flags, run: withEvents(latencyReset), tips: "request_policy:all_nodes response_policy:agg_sum",
			syntax: "[event...]", summary: "Forget the spikes of some events, or of all."},
		{name: "histogram", arity: -2, flags: flags, run: latencyHistogram, tips: tips,
			syntax: "[command...]", summary: "Count the calls of some commands, or of all, by their time."},
		helpCommand(),
	}}
}

// latencyMonitor holds what has passed latency-monitor-threshold.
type latencyMonitor struct {
	mu     sync.Mutex
	events latencyEvents
}

// latencyEvents is by name, of which there is a fixed set.
type latencyEvents map[string]*latencyEvent

type latencyEvent struct {
	// spikes is oldest first, and has the worst of each second. It is never empty.
	spikes []spike
	worst  int64
}

type spike struct{ unixTime, milliseconds int64 }

func isSpike(settings *config.Settings, took time.Duration) bool {
	return settings.LatencyThreshold > 0 && took.Milliseconds() >= int64(settings.LatencyThreshold)
}

func (x *Executor) noteLatency(name string, took time.Duration) {
	if !isSpike(x.cfg.Settings.Current(), took) {
		return
	}
	m := &x.latency
	m.mu.Lock()
	defer m.mu.Unlock()
	latest := spike{x.cfg.Now().Unix(), took.Milliseconds()}
	e := m.events[name]
	if e == nil {
		e = &latencyEvent{spikes: []spike{latest}}
		m.events[name] = e
	}
	e.worst = max(e.worst, latest.milliseconds)
	if last := &e.spikes[len(e.spikes)-1]; last.unixTime == latest.unixTime {
		last.milliseconds = max(last.milliseconds, latest.milliseconds)
	} else {
		e.spikes = append(e.spikes[max(len(e.spikes)+1-keptSpikes, 0):], latest)
	}
}

func withEvents(run func(*Session, latencyEvents, [][]byte) error) handler {
	return func(s *Session, args [][]byte) error {
		m := &s.x.latency
		m.mu.Lock()
		defer m.mu.Unlock()
		return run(s, m.events, args[2:])
	}
}

func latencyLatest(s *Session, events latencyEvents, _ [][]byte) error {
	s.w.Array(len(events))
	for _, name := range slices.Sorted(maps.Keys(events)) {
		e := events[name]
		last := e.spikes[len(e.spikes)-1]
		s.w.Array(4)
		s.w.BulkString(name)
		s.w.Int(last.unixTime)
		s.w.Int(last.milliseconds)
		s.w.Int(e.worst)
	}
	return nil
}

func latencyHistory(s *Session, events latencyEvents, names [][]byte) error {
	var spikes []spike
	if e := events[string(names[0])]; e != nil {
		spikes = e.spikes
	}
	s.w.Array(len(spikes))
	for _, sp := range spikes {
		s.w.Array(2)
		s.w.Int(sp.unixTime)
		s.w.Int(sp.milliseconds)
	}
	return nil
}

func latencyReset(s *Session, events latencyEvents, names [][]byte) error {
	before := len(events)
	maps.DeleteFunc(events, func(name string, _ *latencyEvent) bool {
		return len(names) == 0 || slices.ContainsFunc(names, func(arg []byte) bool { return is(arg, name) })
	})
	return s.integer(int64(before - len(events)))
}

func (e *latencyEvent) figures() (low, mean, high int64) {
	low = e.worst
	for _, sp := range e.spikes {
		low, mean, high = min(low, sp.milliseconds), mean+sp.milliseconds, max(high, sp.milliseconds)
	}
	return low, mean / int64(len(e.spikes)), high
}

func latencyGraph(s *Session, events latencyEvents, names [][]byte) error {
	e := events[string(names[0])]
	if e == nil {
		return errorf("No samples available for event '%s'", echoed(names[0]))
	}
	low, _, high := e.figures()
	text := fmt.Appendf(nil, "%s - high %d ms, low %d ms (all time high %d ms)\n%s\n", names[0], high, low, e.worst, strings.Repeat("-", graphColumns))
	shown := e.spikes[max(len(e.spikes)-graphColumns, 0):]
	for row := int64(graphRows - 1); row >= 0; row-- {
		for _, sp := range shown {
			text = append(text, " #"[countTrue(sp.milliseconds*graphRows > row*high)])
		}
		text = append(text, '\n')
	}
	now := s.now / int64(time.Second)
	return s.verbatim(fmt.Appendf(text, "\nfrom %d s ago to %d s ago\n", now-shown[0].unixTime, now-shown[len(shown)-1].unixTime))
}

func latencyDoctor(s *Session, events latencyEvents, _ [][]byte) error {
	switch {
	case len(events) == 0 && s.x.cfg.Settings.Current().LatencyThreshold == 0:
		return s.verbatim([]byte("Latency monitoring is disabled. Turn it on with CONFIG SET latency-monitor-threshold <milliseconds>.\n"))
	case len(events) == 0:
		return s.verbatim([]byte("No latency spike has been observed.\n"))
	}
	advice := map[string]string{
		"command":          "SLOWLOG GET names the commands. Prefer SCAN and ranges to reading or deleting much at once.",
		"fast-command":     "These do little work, so they waited: for a processor, for a slow command on their partition, or for another node.",
		"aof-write":        "The disk is slow to take the log's writes. See what else uses it.",
		"aof-fsync-always": "Every write waits for the disk. Use a faster one, or appendfsync everysec if a second of writes may be lost.",
	}
	var text []byte
	for i, name := range slices.Sorted(maps.Keys(events)) {
		e := events[name]
		_, mean, _ := e.figures()
		text = fmt.Appendf(text, "%d. %s: %d latency spikes (average %dms). Worst all time event %dms.\n   %s\n",
			i+1, name, len(e.spikes), mean, e.worst, advice[name])
	}
	return s.verbatim(text)
}

// latencyHistogram takes a command's name to stand for its subcommands too.
func latencyHistogram(s *Session, args [][]byte) error {
	s.recordTally()
	chosen := slices.DeleteFunc(s.x.commandStats(), func(c *CommandStats) bool {
		parent, _, _ := strings.Cut(c.Name, "|")
		named := func(arg []byte) bool { return is(arg, c.Name) || is(arg, parent) }
		return c.Latency.Count() == 0 || len(args) > 2 && !slices.ContainsFunc(args[2:], named)
	})
	s.w.Map(len(chosen))
	for _, c := range chosen {
		s.w.BulkString(c.Name)
		writeHistogram(s.w, &c.Latency)
	}
	return nil
}

// writeHistogram gives the running total at each of Redis's bounds where it rises.
func writeHistogram(w *resp.Writer, h *histogram.Histogram) {
	var rises [][2]int64
	calls, below := h.Count(), int64(0)
	for bound := time.Duration(1024); below < calls; bound *= 2 {
		if n := h.Below(bound); n > below {
			// Redis names a bound by the top of its own bucket there.
			rises, below = append(rises, [2]int64{(bound + bound/128 - 1).Microseconds(), n}), n
		}
	}
	w.Map(2)
	writeInt(w, "calls", calls)
	w.BulkString("histogram_usec")
	w.Map(len(rises))
	for _, rise := range rises {
		w.Int(rise[0])
		w.Int(rise[1])
	}
}
