package command

import (
	"slices"
	"strings"
	"sync/atomic"
)

// maxPrefixes bounds those of one client, since every write is compared with each.
const maxPrefixes = 1024

func trackingCommands() []command {
	const flags = noScript | anytime
	return []command{
		{name: "tracking", arity: -3, flags: flags, run: clientTracking,
			syntax:  "(ON|OFF) [REDIRECT client-id:integer] [(PREFIX prefix)...] [BCAST] [OPTIN] [OPTOUT] [NOLOOP]",
			summary: "Be told when keys that this connection may have cached change, on any node."},
		{name: "caching", arity: 3, flags: flags, run: clientCaching,
			syntax: "(YES|NO)", summary: "Say whether the keys of the next command are tracked."},
		{name: "getredir", arity: 2, flags: flags, run: clientGetRedir,
			summary: "Tell which connection gets this one's invalidations."},
		{name: "trackinginfo", arity: 2, flags: flags, run: clientTrackingInfo,
			summary: "Describe this connection's tracking."},
	}
}

// reader is a client that has turned tracking on at some time. The table may
// hold it long after its session has closed, so it is small.
type reader struct {
	id int64
	// mode is nil while tracking is off. Only the client's own session sets it.
	mode atomic.Pointer[trackingMode]
}

// trackingMode is the options of CLIENT TRACKING. Only broken changes.
type trackingMode struct {
	s                                *Session
	redirect                         int64
	broadcast, optIn, optOut, noLoop bool
	prefixes                         []string
	// broken says that the connection to redirect to has been found closed.
	broken atomic.Bool
}

func (r *reader) current() *trackingMode {
	if r == nil {
		return nil
	}
	return r.mode.Load()
}

func (r *reader) redirection() int64 {
	if mode := r.current(); mode != nil {
		return mode.redirect
	}
	return -1
}

func (s *Session) tracks() bool { return s.reader.current() != nil }

// caches reports whether the client may keep what the running command reads.
func (s *Session) caches() bool {
	mode := s.reader.current()
	return mode != nil && (!mode.optIn || s.caching) && (!mode.optOut || !s.caching)
}

// rememberedReader returns nil unless the table is to remember what the running command reads.
func (s *Session) rememberedReader() *reader {
	if s.caches() && !s.reader.current().broadcast {
		return s.reader
	}
	return nil
}

// expireCaching comes before a command. CLIENT CACHING holds for one command or transaction.
func (s *Session) expireCaching() {
	s.caching = s.transaction != nil || s.command != nil && strings.HasPrefix(s.command.fullName, "client|")
}

func readsKeys(c *command) bool { return c.flags&(readOnly|runsScript) == readOnly }

// trackReads runs under the locks of a command that has just run.
func (s *Session) trackReads(c *command, args [][]byte) {
	if r := s.rememberedReader(); r != nil && readsKeys(c) {
		s.tx.Settle()
		s.x.tracking.remember(r, call{c, args})
	}
}

// keysRead returns those that calls name and may read.
func keysRead(calls []call) (keys []string) {
	for _, c := range calls {
		if c.command.flags&(readOnly|runsScript) == 0 {
			continue
		}
		for key := range c.command.namedKeys(c.args) {
			keys = append(keys, string(key))
		}
	}
	return keys
}

// trackStrongReads comes between an order and the next. Its own writes may have
// followed its reads, so what it has written is invalidated again.
func (t *tracking) trackStrongReads(r *reader, o *strongOrder, traced []tracedCall) {
	calls := slices.Clone(o.calls)
	for _, inner := range traced {
		if inner.args != nil {
			calls = append(calls, inner.call)
		}
	}
	for _, c := range calls {
		if readsKeys(c.command) {
			t.remember(r, c)
		} else if c.command.flags&write != 0 && len(calls) > 1 {
			for key := range c.command.namedKeys(c.args) {
				t.invalidate(key, nil)
			}
		}
	}
}

func (s *Session) parseTracking(args [][]byte) (mode *trackingMode, err error) {
	mode = &trackingMode{s: s}
	for ; len(args) > 0; args = args[1:] {
		switch option := args[0]; {
		case is(option, "bcast"):
			mode.broadcast = true
		case is(option, "optin"):
			mode.optIn = true
		case is(option, "optout"):
			mode.optOut = true
		case is(option, "noloop"):
			mode.noLoop = true
		case is(option, "prefix") && len(args) > 1:
			mode.prefixes, args = append(mode.prefixes, string(args[1])), args[1:]
		case !is(option, "redirect") || len(args) == 1:
			return nil, errSyntax
		case mode.redirect != 0:
			return nil, replyError("ERR A client can only redirect to a single other client")
		default:
			if mode.redirect, err = parseInt(args[1]); err != nil {
				return nil, err
			}
			if args = args[1:]; s.x.session(mode.redirect) == nil {
				return nil, replyError("ERR The client ID you want redirect to does not exist")
			}
		}
	}
	return mode, nil
}

// checkAfter reports why a client may not go from the old mode, which is nil for off, to m.
func (m *trackingMode) checkAfter(old *trackingMode) error {
	const offFirst = " before disabling tracking for this client, and then re-enabling it with a different mode."
	if old == nil {
		old = &trackingMode{broadcast: m.broadcast}
	}
	switch {
	case !m.broadcast && m.prefixes != nil:
		return replyError("ERR PREFIX option requires BCAST mode to be enabled")
	case m.broadcast != old.broadcast:
		return replyError("ERR You can't switch BCAST mode on/off" + offFirst)
	case m.broadcast && (m.optIn || m.optOut):
		return replyError("ERR OPTIN and OPTOUT are not compatible with BCAST")
	case m.optIn && m.optOut:
		return replyError("ERR You can't specify both OPTIN mode and OPTOUT mode")
	case m.optIn && old.optOut || m.optOut && old.optIn:
		return replyError("ERR You can't switch OPTIN/OPTOUT mode" + offFirst)
	case len(m.prefixes)+len(old.prefixes) > maxPrefixes:
		return errorf("A client can track at most %d prefixes", maxPrefixes)
	}
	for i, prefix := range m.prefixes {
		others := slices.Concat(old.prefixes, m.prefixes[i+1:])
		at := slices.IndexFunc(others, func(other string) bool { return strings.HasPrefix(prefix, other) || strings.HasPrefix(other, prefix) })
		if at < 0 {
			continue
		}
		which := "another provided"
		if at < len(old.prefixes) {
			which = "an existing"
		}
		return errorf("Prefix '%s' overlaps with %s prefix '%s'. Prefixes for a single client must not overlap.",
			echoed([]byte(prefix)), which, echoed([]byte(others[at])))
	}
	return nil
}

func clientTracking(s *Session, args [][]byte) error {
	mode, err := s.parseTracking(args[3:])
	switch {
	case err != nil:
		return err
	case is(args[2], "off"):
		s.stopTracking()
		return s.ok()
	case !is(args[2], "on"):
		return errSyntax
	}
	old := s.reader.current()
	if err := mode.checkAfter(old); err != nil {
		return err
	}
	if mode.broadcast && s.x.cfg.Store.Selective() && !s.x.cfg.Settings.Current().ClusterEnabled {
		return replyError("ERR BCAST needs a node that hears of every key, and with replication-factor this one holds only some: " +
			"track without BCAST, or use cluster-enabled and track on every node")
	}
	if mode.broadcast && mode.prefixes == nil {
		mode.prefixes = []string{""}
	}
	if old != nil {
		mode.prefixes = append(mode.prefixes, old.prefixes...)
	}
	slices.Sort(mode.prefixes)
	mode.prefixes = slices.Compact(mode.prefixes)
	if s.reader == nil {
		s.reader = &reader{id: s.id}
	}
	s.x.tracking.setMode(s.reader, mode)
	return s.ok()
}

func (s *Session) stopTracking() {
	if s.caching = false; s.tracks() {
		s.x.tracking.setMode(s.reader, nil)
	}
}

func clientCaching(s *Session, args [][]byte) error {
	switch mode, yes := s.reader.current(), is(args[2], "yes"); {
	case mode == nil:
		return replyError("ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled")
	case !yes && !is(args[2], "no"):
		return errSyntax
	case yes && !mode.optIn:
		return replyError("ERR CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.")
	case !yes && !mode.optOut:
		return replyError("ERR CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.")
	}
	s.caching = true
	return s.ok()
}

func clientGetRedir(s *Session, _ [][]byte) error { return s.integer(s.reader.redirection()) }

func clientTrackingInfo(s *Session, _ [][]byte) error {
	flags, prefixes := []string{"off"}, []string(nil)
	if mode := s.reader.current(); mode != nil {
		flags, prefixes = nil, mode.prefixes
		names := strings.Fields("on bcast optin caching-yes optout caching-no noloop broken_redirect")
		for i, set := range [...]bool{
			true, mode.broadcast, mode.optIn, mode.optIn && s.caching, mode.optOut, mode.optOut && s.caching, mode.noLoop, mode.broken.Load(),
		} {
			if set {
				flags = append(flags, names[i])
			}
		}
	}
	s.w.Map(3)
	s.w.BulkString("flags")
	writeTexts(s.w, s.w.Set, flags)
	writeInt(s.w, "redirect", s.reader.redirection())
	s.w.BulkString("prefixes")
	writeTexts(s.w, s.w.Array, prefixes)
	return nil
}
