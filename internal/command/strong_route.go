package command

import (
	"bytes"
	"slices"
	"strings"

	"github.com/godwitdb/godwit/resp"
)

const (
	errMixedKeys  replyError = "ERR strong keys and other keys cannot be used in one command, transaction or script"
	errCannotWait replyError = "ERR strong keys need a client that can wait for its replies"
)

// strongSession is what a session keeps for strong keys.
type strongSession struct {
	watch *strongWatch
	// logged is its latest call that went to the log.
	logged *strongCall
	// prepared says that the held command has had its turn with the strong keys.
	prepared bool
	outage   strongOutage
	trial    trial
}

// sides says which kinds of key something uses.
type sides uint8

const (
	strongSide sides = 1 << iota
	ordinarySide
	bothSides = strongSide | ordinarySide
)

func (st *Strong) sideOf(key []byte) sides {
	if st.holds(key) {
		return strongSide
	}
	return ordinarySide
}

func (st *Strong) sidesOf(c *command, args [][]byte) (used sides) {
	for key := range c.namedKeys(args) {
		used |= st.sideOf(key)
	}
	if c.reachesFurther != nil && (c.name == "sort" || c.name == "sort_ro") {
		for i := 2; i+1 < len(args); i++ {
			if is(args[i], "by") || is(args[i], "get") || is(args[i], "store") {
				if fixed, _, isPattern := bytes.Cut(args[i+1], []byte("*")); isPattern && !is(args[i], "store") {
					used |= st.sideOf(fixed)
				}
				i++
			}
		}
	}
	if changesEveryKey(c) {
		return bothSides
	}
	return used
}

// usesStrongKeys reports whether a command names some. Every node has them all, so
// they know nothing of slots.
func (s *Session) usesStrongKeys(c *command, args [][]byte) bool {
	return s.x.cfg.Strong != nil && c.keys != nil && s.x.cfg.Strong.sidesOf(c, args)&strongSide != 0
}

func changesEveryKey(c *command) bool {
	return c.flags&wholeStore != 0 && (c.name == "flushdb" || c.name == "flushall" || c.name == "swapdb")
}

// runsInLog reports whether a command needs nothing of a node but its strong keys.
func runsInLog(c *command) bool {
	switch c.fullName {
	case "ping", "echo", "time", "select", "unwatch", "publish", "spublish":
		return true
	}
	return c.keys != nil && c.flags&(usesChannels|unqueued|admin) == 0 || changesEveryKey(c)
}

// needsLog reports whether every node must run a command. PFCOUNT fills a cache, which shows in the string.
func needsLog(c call) bool {
	return c.command.flags&(write|usesChannels|runsScript) != 0 || c.command.name == "pfcount"
}

// divertStrong takes a command that uses strong keys, and reports whether it has.
func (s *Session) divertStrong(c *command, args [][]byte) bool {
	switch {
	case c.flags&runsQueue != 0:
		return s.transaction != nil && !s.transaction.spoiled && s.divertTransaction(c, args)
	case c.flags&wholeStore != 0:
		return s.prepareWholeStore(c, args) || s.routeWholeStore(c, args)
	case c.keys == nil, s.transaction != nil:
		return false
	}
	switch used := s.x.cfg.Strong.sidesOf(c, args); {
	case used == 0 && c.flags&runsScript != 0:
		if s.tryKeyless(c, args) {
			s.sendOrder(&strongOrder{calls: []call{keepCall(c, args)}}, nil, false)
		}
	case used&strongSide == 0:
		return false
	case used == bothSides:
		s.reject(c, errMixedKeys)
	case s.link == nil:
		s.reject(c, errCannotWait)
	case c.name == "watch":
		s.watchStrong(keepCall(c, args).args[1:])
	case !runsInLog(c):
		s.reject(c, errorf("'%s' cannot be used on strong keys", c.fullName))
	default:
		s.sendOrder(&strongOrder{calls: []call{keepCall(c, args)}}, nil, mayBlock(c, args))
	}
	return true
}

func (s *Session) divertTransaction(exec *command, args [][]byte) bool {
	var used sides
	if s.strong.watch != nil {
		used |= strongSide
	}
	if s.watch.Len() > 0 || s.router != nil && s.router.watch != nil {
		used |= ordinarySide
	}
	calls := s.transaction.calls
	for _, queued := range calls {
		used |= s.x.cfg.Strong.sidesOf(queued.command, queued.args)
	}
	local := slices.IndexFunc(calls, func(c call) bool { return !runsInLog(c.command) })
	selects := slices.ContainsFunc(calls, func(c call) bool { return c.command.name == "select" })
	switch {
	case used == 0 && local < 0 && hasScript(calls):
		if s.tryKeyless(exec, args) {
			s.sendOrder(&strongOrder{exec: true, calls: calls}, nil, selects)
		}
	case used&strongSide == 0:
		return false
	case used == bothSides:
		s.refuse(exec, errMixedKeys)
	case local >= 0:
		s.refuse(exec, errorf("'%s' cannot be in a transaction on strong keys", calls[local].command.fullName))
	case s.link == nil:
		s.refuse(exec, errCannotWait)
	case s.strong.watch != nil && s.strong.watch.broken:
		s.endTransaction()
		s.w.NullArray()
	default:
		watch := s.strong.watch
		s.strong.watch = nil
		s.endTransaction()
		s.sendOrder(&strongOrder{exec: true, calls: calls}, watch, selects || watch != nil)
	}
	return true
}

// sendOrder promises an order's reply. alone keeps later commands back until then.
func (s *Session) sendOrder(o *strongOrder, watch *strongWatch, alone bool) {
	st := s.x.cfg.Strong
	o.db, o.protocol, o.follows, o.rules = s.db, s.protocol, s.followsLog(), s.delegate(o.calls)
	if watch != nil {
		// The call may be given up before it starts, so the watch has a turn of its own.
		st.later(func() { st.settleWatch(watch, o) })
	}
	if err := s.addSources(o); err != nil {
		s.reject(s.command, err)
		return
	}
	for i, c := range o.calls {
		o.calls[i].args = s.confine(c.command, c.args)
	}
	s.sent = true
	c := s.callStrong(slices.ContainsFunc(o.calls, needsLog), func(c *strongCall) {
		if c.order = o; watch != nil {
			c.submitWatched(watch)
		} else {
			c.submit()
		}
	})
	if c.writes || o.follows {
		s.strong.logged = c
	}
	if !alone {
		s.expect(c, sizeOfCalls(o.calls))
		return
	}
	if s.expectAlone(c); o.exec {
		c.then = func(w *resp.Writer) {
			if c.writeReply(w); c.err == nil {
				s.selectDB(c.result.db)
			}
		}
	}
}

// addSources gives an order the code that it names, which other nodes may lack. In a
// transaction, code that is missing here fails in its turn.
func (s *Session) addSources(o *strongOrder) error {
	for _, c := range o.calls {
		if c.command.flags&runsScript == 0 {
			continue
		}
		source, err := s.scriptSource(c.command, c.args)
		switch {
		case err != nil && (!o.exec || strings.HasPrefix(err.Error(), "BUSY ")):
			return err
		case err == nil && !bytes.Equal(source, c.args[1]) && !slices.ContainsFunc(o.sources, func(held []byte) bool { return bytes.Equal(held, source) }):
			o.sources = append(o.sources, source)
		}
	}
	return nil
}

// followsLog reports whether a read must wait for an earlier command of the session.
func (s *Session) followsLog() bool {
	if !s.Expecting() {
		s.strong.logged = nil
	}
	return s.strong.logged != nil
}
