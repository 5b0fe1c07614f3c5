package command

import (
	"sync"
	"time"
)

const (
	// SampleInterval is how often to call Sample.
	SampleInterval = 200 * time.Millisecond
	// keptReadings makes the rates those of the last 1.6 seconds, as Redis's are.
	keptReadings = 9
)

// history holds what only repeated readings can tell.
type history struct {
	// mu comes before that of the statistics.
	mu         sync.Mutex
	readings   []reading
	peakMemory int64
}

type reading struct {
	at     time.Time
	totals counters
}

// Sample takes a reading for the rates and the peak of memory in INFO, and of the buffers
// that count against maxmemory.
func (x *Executor) Sample() {
	x.weighBuffers()
	_, used := x.Memory()
	x.notePeak(used)
	h := &x.history
	h.mu.Lock()
	defer h.mu.Unlock()
	h.readings = append(h.readings[max(len(h.readings)+1-keptReadings, 0):], reading{x.cfg.Now(), x.totals()})
}

// notePeak takes the memory in use, and returns the most that has been.
func (x *Executor) notePeak(used int64) int64 {
	h := &x.history
	h.mu.Lock()
	defer h.mu.Unlock()
	h.peakMemory = max(h.peakMemory, used)
	return h.peakMemory
}

// rate returns a counter's recent rise in a second.
func (h *history) rate(c counter) float64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.readings) == 0 {
		return 0
	}
	first, last := &h.readings[0], &h.readings[len(h.readings)-1]
	if !last.at.After(first.at) {
		return 0
	}
	return float64(last.totals[c]-first.totals[c]) / last.at.Sub(first.at).Seconds()
}
