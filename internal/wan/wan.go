// Package wan makes sockets on one machine behave as if an ocean lay between them: it
// delays what they carry, and can cut them off. The demo and the benchmarks use it.
//
// A node's [Route] governs the datagrams that it sends, and both directions of the
// streams that it dials. So the nodes of a cluster need not share a process.
package wan

import (
	"context"
	"net/netip"
	"time"
)

const (
	// maxInFlight bounds the datagrams to one address, and the pieces of one direction
	// of a stream, that are on their way. Past it datagrams are lost, and a stream waits.
	maxInFlight = 1024
	// healPoll is how often a stream that is cut looks whether it still is.
	healPoll = 20 * time.Millisecond
)

// Route tells the one-way delay from a node to an address, and whether the way is cut.
// It is asked for every piece, from many goroutines.
type Route func(to netip.AddrPort) (delay time.Duration, cut bool)

// Uniform returns a Route that is never cut, and has the same one-way delay to everywhere.
func Uniform(delay time.Duration) Route {
	return func(netip.AddrPort) (time.Duration, bool) { return delay, false }
}

// piece is some bytes on their way.
type piece struct {
	data []byte
	due  time.Time
}

func (r Route) due(to netip.AddrPort) time.Time {
	delay, _ := r(to)
	return time.Now().Add(delay)
}

func (r Route) isCut(to netip.AddrPort) bool {
	_, cut := r(to)
	return cut
}

// sleepUntil reports whether a time came before ctx ended.
func sleepUntil(ctx context.Context, t time.Time) bool {
	wait := time.Until(t)
	if wait <= 0 {
		return true
	}
	select {
	case <-time.After(wait):
		return true
	case <-ctx.Done():
		return false
	}
}
