package command

import (
	"math"

	"github.com/godwitdb/godwit/internal/store"
)

func expiryCommands() family {
	const condition = " [NX|XX|GT|LT]"
	var (
		seconds, millis         = timeScale{unit: inSeconds}, timeScale{unit: inMillis}
		unixSeconds, unixMillis = timeScale{unit: inSeconds, absolute: true}, timeScale{unit: inMillis, absolute: true}
		changed, read           = oneKey(keyRW | keyUpdate), oneKey(keyRO | keyAccess)
	)
	return family{group: "generic", categories: catKeyspace, commands: []command{
		{name: "expire", arity: -3, flags: write | fast, keys: changed, run: expire(seconds), rule: laterTTLWins,
			syntax: "key seconds:integer" + condition, summary: "Give a key a TTL in seconds."},
		{name: "pexpire", arity: -3, flags: write | fast, keys: changed, run: expire(millis), rule: laterTTLWins,
			syntax: "key milliseconds:integer" + condition, summary: "Give a key a TTL in milliseconds."},
		{name: "expireat", arity: -3, flags: write | fast, keys: changed, run: expire(unixSeconds), rule: laterTTLWins,
			syntax: "key unix-time-seconds:unix-time" + condition, summary: "Give a key a deadline in Unix seconds."},
		{name: "pexpireat", arity: -3, flags: write | fast, keys: changed, run: expire(unixMillis), rule: laterTTLWins,
			syntax: "key unix-time-milliseconds:unix-time" + condition, summary: "Give a key a deadline in Unix milliseconds."},
		{name: "persist", arity: 2, flags: write | fast, keys: changed, run: persistKey, rule: laterTTLWins,
			syntax: "key", summary: "Take away a key's TTL."},
		{name: "ttl", arity: 2, flags: readOnly | fast, keys: read, run: ttl(seconds), tips: tipAnyOutput,
			syntax: "key", summary: "Tell how many seconds a key has left."},
		{name: "pttl", arity: 2, flags: readOnly | fast, keys: read, run: ttl(millis), tips: tipAnyOutput,
			syntax: "key", summary: "Tell how many milliseconds a key has left."},
		{name: "expiretime", arity: 2, flags: readOnly | fast, keys: read, run: ttl(unixSeconds),
			syntax: "key", summary: "Tell a key's deadline in Unix seconds."},
		{name: "pexpiretime", arity: 2, flags: readOnly | fast, keys: read, run: ttl(unixMillis),
			syntax: "key", summary: "Tell a key's deadline in Unix milliseconds."},
	}}
}

// timeUnit is a length of time in milliseconds.
type timeUnit int64

const (
	inMillis  timeUnit = 1
	inSeconds timeUnit = 1000
)

// timeScale is a way in which a command gives a time: from now, or from the epoch.
type timeScale struct {
	unit     timeUnit
	absolute bool
}

func (t timeScale) origin(now int64) int64 {
	if t.absolute {
		return 0
	}
	return now
}

// deadline converts n to Unix milliseconds, unless that overflows.
func (t timeScale) deadline(n, now int64) (_ int64, ok bool) {
	unit, origin := int64(t.unit), t.origin(now)
	if n > math.MaxInt64/unit || n < math.MinInt64/unit || n*unit > math.MaxInt64-origin {
		return 0, false
	}
	return origin + n*unit, true
}

// express converts a deadline to the nearest whole unit.
func (t timeScale) express(deadline, now int64) int64 {
	unit := int64(t.unit)
	span := max(deadline-t.origin(now), 0)
	return span/unit + (span%unit+unit/2)/unit // adding the half first could overflow
}

func (s *Session) invalidExpireTime() error {
	return errorf("invalid expire time in '%s' command", s.command.fullName)
}

// expireAt needs a key that exists.
func (s *Session) expireAt(key []byte, deadline int64) {
	if deadline <= s.tx.ExpiryNow() {
		s.tx.Delete(key)
		s.tx.Notify(store.EventDel, key)
	} else {
		s.tx.SetDeadline(key, deadline)
		s.tx.Notify(store.EventExpire, key)
	}
}

func (s *Session) clearDeadline(key []byte) (hadOne bool) {
	deadline, exists := s.tx.Deadline(key)
	if !exists || deadline == store.NoDeadline {
		return false
	}
	s.tx.SetDeadline(key, store.NoDeadline)
	s.tx.Notify(store.EventPersist, key)
	return true
}

type expireCondition struct{ nx, xx, gt, lt bool }

func parseExpireCondition(args [][]byte) (c expireCondition, err error) {
	for _, arg := range args {
		switch {
		case is(arg, "nx"):
			c.nx = true
		case is(arg, "xx"):
			c.xx = true
		case is(arg, "gt"):
			c.gt = true
		case is(arg, "lt"):
			c.lt = true
		default:
			return c, errorf("Unsupported option %s", echoed(arg))
		}
	}
	switch {
	case c.nx && (c.xx || c.gt || c.lt):
		err = replyError("ERR NX and XX, GT or LT options at the same time are not compatible")
	case c.gt && c.lt:
		err = replyError("ERR GT and LT options at the same time are not compatible")
	}
	return c, err
}

// allows counts a key without a TTL as one that lives for ever.
func (c expireCondition) allows(current, proposed int64) bool {
	if current == store.NoDeadline {
		return !c.xx && !c.gt
	}
	return !c.nx && (!c.gt || proposed > current) && (!c.lt || proposed < current)
}

func expire(scale timeScale) handler {
	return func(s *Session, args [][]byte) error {
		condition, err := parseExpireCondition(args[3:])
		if err != nil {
			return err
		}
		n, err := parseInt(args[2])
		if err != nil {
			return err
		}
		deadline, ok := scale.deadline(n, s.tx.Now())
		if !ok {
			return s.invalidExpireTime()
		}
		if current, exists := s.tx.Deadline(args[1]); !exists || !condition.allows(current, deadline) {
			return s.integer(0)
		}
		s.expireAt(args[1], deadline)
		return s.integer(1)
	}
}

func persistKey(s *Session, args [][]byte) error { return s.oneIf(s.clearDeadline(args[1])) }

func ttl(scale timeScale) handler {
	return func(s *Session, args [][]byte) error {
		switch deadline, exists := s.tx.Deadline(args[1]); {
		case !s.countLookup(exists):
			return s.integer(-2)
		case deadline == store.NoDeadline:
			return s.integer(-1)
		default:
			return s.integer(scale.express(deadline, s.tx.Now()))
		}
	}
}
