package command

import (
	"math"

	"github.com/godwitdb/godwit/internal/store"
)

const (
	defaultAutoClaims = 100
	// XAUTOCLAIM looks at no more than attemptsPerClaim entries for each that it may claim.
	attemptsPerClaim = 10
	maxAutoClaims    = math.MaxInt64 / 16
	// maxListedClaims is the COUNT past which Redis cannot reserve 16 bytes for each on
	// any machine. Nothing is reserved here, but the answer is the same.
	maxListedClaims = 1 << 43
)

// claim is one call of XCLAIM or XAUTOCLAIM.
type claim struct {
	group         store.Group
	key, consumer []byte
	minIdle, time int64
	// deliveries replaces the count of each entry, unless it is negative.
	deliveries    int64
	force, justID bool
	lastID        store.StreamID
	// written counts the elements of the reply.
	written int
}

func (s *Session) newClaim(args [][]byte, command string) (c claim, err error) {
	c = claim{key: args[1], consumer: args[3], time: s.tx.Now(), deliveries: -1}
	c.minIdle, err = parseClaimNumber(args[4], "min-idle-time", command)
	return c, err
}

func parseClaimNumber(arg []byte, what, command string) (int64, error) {
	n, err := parseInt(arg)
	if err != nil {
		return 0, errorf("Invalid %s argument for %s", what, command)
	}
	return n, nil
}

func (c *claim) parseOptions(args [][]byte, now int64) (err error) {
	for ; len(args) > 0 && err == nil; args = args[1:] {
		option, valued := args[0], len(args) > 1
		switch {
		case isWord(option, "force"):
			c.force = true
			continue
		case isWord(option, "justid"):
			c.justID = true
			continue
		case valued && isWord(option, "idle"):
			c.time, err = parseClaimNumber(args[1], "IDLE option", "XCLAIM")
			c.time = now - c.time
		case valued && isWord(option, "time"):
			c.time, err = parseClaimNumber(args[1], "TIME option", "XCLAIM")
		case valued && isWord(option, "retrycount"):
			c.deliveries, err = parseClaimNumber(args[1], "RETRYCOUNT option", "XCLAIM")
		case valued && isWord(option, "lastid"):
			c.lastID, err = parseID(args[1])
		default:
			return errorf("Unrecognized XCLAIM option '%s'", echoed(option))
		}
		args = args[1:]
	}
	if c.time < 0 || c.time > now {
		c.time = now
	}
	return err
}

// claimOne hands an entry over and writes it, if it has been idle for long enough. If the
// entry is gone it drops the delivery instead.
func (s *Session) claimOne(c *claim, id store.StreamID) (claimed, gone bool) {
	was, pending := c.group.Pending(id)
	if !s.hasEntryIn(c.key, id, id) {
		return false, !was.InTransit && c.group.Ack(id)
	}
	if pending && s.idleSince(was.Time) < c.minIdle || !pending && !c.force {
		return false, false
	}
	if !pending {
		was.Count = 1
	}
	count := c.deliveries
	if count < 0 {
		count = was.Count + int64(countTrue(!c.justID))
	}
	c.group.Assign(store.Delivery{ID: id, Consumer: c.consumer, Time: c.time, Count: count})
	if c.justID {
		s.writeID(id)
		c.written++
	} else {
		c.written += s.tx.Entries(c.key, id, id, false, 0, s.writeEntry)
	}
	return true, false
}

// finishClaim makes an array of what was written since at.
func (s *Session) finishClaim(c *claim, at int) {
	if c.written > 0 {
		c.group.Served(c.consumer, true)
	} else {
		c.group.Polled(c.consumer)
	}
	s.w.InsertArray(at, c.written)
}

func xclaim(s *Session, args [][]byte) error {
	g, err := s.pendingGroup(args)
	if err != nil {
		return err
	}
	c, err := s.newClaim(args, "XCLAIM")
	if err != nil {
		return err
	}
	// The options start at the first argument that is not an ID.
	ids, _ := parseIDs(make([]store.StreamID, 0, usualIDs), args[5:])
	if err := c.parseOptions(args[5+len(ids):], s.tx.Now()); err != nil {
		return err
	}
	c.group = g
	g.Advance(c.lastID)
	s.createConsumer(g, c.key, c.consumer)
	at := s.w.Len()
	for _, id := range ids {
		s.claimOne(&c, id)
	}
	s.finishClaim(&c, at)
	return nil
}

func (c *claim) parseAutoOptions(args [][]byte) (count int64, err error) {
	for count = defaultAutoClaims; len(args) > 0; args = args[1:] {
		switch {
		case len(args) > 1 && isWord(args[0], "count"):
			if count, err = parseIntBetween(args[1], 1, maxAutoClaims); err != nil {
				return 0, replyError("ERR COUNT must be > 0")
			}
			args = args[1:]
		case isWord(args[0], "justid"):
			c.justID = true
		default:
			return 0, errSyntax
		}
	}
	return count, nil
}

func xautoclaim(s *Session, args [][]byte) error {
	c, err := s.newClaim(args, "XAUTOCLAIM")
	if err != nil {
		return err
	}
	from, err := parseFirstID(args[5])
	if err != nil {
		return err
	}
	count, err := c.parseAutoOptions(args[6:])
	if err != nil {
		return err
	}
	if c.group, err = s.pendingGroup(args); err != nil {
		return err
	}
	if count > maxListedClaims {
		return replyError("ERR Insufficient memory, failed allocating transient memory, COUNT too high.")
	}
	s.createConsumer(c.group, c.key, c.consumer)

	s.w.Array(3)
	var deleted []store.StreamID
	at, next := s.w.Len(), nextPending(c.group, from)
	for attempts := count * attemptsPerClaim; attempts > 0 && count > 0 && next != (store.StreamID{}); attempts-- {
		id := next
		claimed, gone := s.claimOne(&c, id)
		if gone {
			deleted = append(deleted, id)
		}
		count -= int64(countTrue(claimed || gone))
		next = store.StreamID{}
		if after, ok := id.Next(); ok {
			next = nextPending(c.group, after)
		}
	}
	s.finishClaim(&c, at)
	// The cursor comes first in the reply, and is known only now.
	end := s.w.Len()
	s.writeID(next)
	rotate(s.w.Bytes()[at:], end-at)
	s.writeIDs(deleted)
	return nil
}

// nextPending returns the first pending ID from one on, or 0-0, which no entry has.
func nextPending(g store.Group, from store.StreamID) (next store.StreamID) {
	g.EachPending(from, func(d store.Delivery) bool {
		next = d.ID
		return false
	})
	return next
}

// rotate moves the first n bytes of b to its end.
func rotate(b []byte, n int) {
	tail := string(b[n:])
	copy(b[len(tail):], b[:n])
	copy(b, tail)
}
