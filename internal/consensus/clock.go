package consensus

import "time"

// clock is the group's time, which follows the leader's wall clock. When an earlier
// leader has left it ahead of that, it runs a little slow until the two meet, so
// that it neither goes back nor stands still.
type clock struct {
	time int64
	at   time.Duration
}

func (c *clock) read(mono time.Duration) int64 { return c.time + int64(mono-c.at)/16*15 }

func (c *clock) observe(time int64, mono time.Duration) {
	if time > c.read(mono) {
		*c = clock{time, mono}
	}
}

func (e *Engine) time() int64 {
	if e.role.leads {
		e.clock.observe(e.now.Wall, e.now.Mono)
	}
	return max(e.clock.read(e.now.Mono), e.state.time)
}
