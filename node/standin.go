package node

import (
	"time"

	"github.com/godwitdb/godwit/internal/replica"
)

// standInAfter is how long the engine may wait for a script before its heartbeats are seen to.
const standInAfter = 3 * replica.TickInterval

// standIn answers peers while the engine's goroutine waits for a long script.
func (c *cluster) standIn() {
	check := time.NewTicker(standInAfter)
	defer check.Stop()
	var (
		standIn *replica.StandIn
		// The channels are nil while the engine runs, and stalled is the last status that it published.
		datagrams, streamed <-chan []byte
		stalled             *status
	)
	for {
		select {
		case <-check.C:
			switch latest := c.status.Load(); {
			case latest != stalled || !c.store.Roaming():
				stalled, standIn, datagrams, streamed = latest, nil, nil, nil
			case standIn == nil:
				standIn = replica.NewStandIn(c.name, c.store.Origin(), c)
				datagrams, streamed = c.membership.Datagrams(), c.streamed
			}
		case msg := <-datagrams:
			standIn.Receive(c.now(), replica.Datagram, msg)
		case msg := <-streamed:
			standIn.Receive(c.now(), replica.Stream, msg)
		case <-c.ctx.Done():
			return
		}
	}
}
