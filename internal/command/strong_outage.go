package command

import (
	"errors"
	"time"

	"github.com/godwitdb/godwit/internal/consensus"
)

// outageSpan is how long the rest of a pipeline is given to follow a call that waited in vain.
const outageSpan = 400 * time.Millisecond

// strongOutage makes the rest of a pipeline fail with a call that has waited in vain.
// A session takes only so many commands at a time, and each lot would wait as long again.
type strongOutage struct {
	// until is in Unix nanoseconds.
	until   int64
	failure *consensus.Failure
	// met says that a command has failed by it, which shows that the client pipelines.
	met bool
}

// note takes a call that has ended.
func (o *strongOutage) note(c *strongCall) {
	failure, failed := errors.AsType[*consensus.Failure](c.err)
	if !failed {
		return
	}
	if now := c.st.x.cfg.Now(); now.Sub(c.began) >= leaderlessWait {
		*o = strongOutage{now.Add(outageSpan).UnixNano(), &consensus.Failure{Reason: failure.Reason}, o.met && now.UnixNano() < o.until}
	}
}

// endBatch lets a client that has had all its replies wait again when it retries.
func (o *strongOutage) endBatch(s *Session) {
	if o.until != 0 && !o.met && !s.Expecting() {
		*o = strongOutage{}
	}
}

// callStrong makes a call on strong keys, and has the driver start it.
func (s *Session) callStrong(writes bool, start func(*strongCall)) *strongCall {
	if o := &s.strong.outage; s.now < o.until {
		o.met = true
		s.link.Wake()
		return &strongCall{st: s.x.cfg.Strong, s: s, stage: stageEnded, err: o.failure}
	}
	c := s.callDriver(writes, start)
	c.onKeys = true
	return c
}
