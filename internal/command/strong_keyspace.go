package command

import (
	"bytes"
	"fmt"
	"strconv"

	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

// strongCursor marks a SCAN that has done the other keys. It is below 2^53, so
// that a client's float64 holds it.
const strongCursor = 1 << 52

// strongSupplement returns what adds the strong keys to a command's reply about the other
// keys, or nil. The reply is not an error.
func strongSupplement(c *command) func(s *Session, args [][]byte, reply []byte, w *resp.Writer) {
	switch c.fullName {
	case "dbsize":
		return addStrongSize
	case "keys":
		return addStrongKeys
	case "scan":
		return addStrongScan
	case "randomkey":
		return addStrongRandomKey
	case "godwit|digest":
		return addStrongDigest
	}
	return nil
}

// attach makes the Strong part of a client's executor.
func (st *Strong) attach(x *Executor) {
	st.x = x
	st.machine.use(st.machine.newStore())
	for _, name := range []string{"dbsize", "keys", "scan", "randomkey", "godwit|digest"} {
		c := x.table.findFull([]byte(name))
		ordinary := c.run
		c.run = func(s *Session, args [][]byte) error {
			if !s.listsStrongKeys() {
				return ordinary(s, args)
			}
			w, reply := s.w, &resp.Writer{}
			reply.SetProtocol(w.Protocol())
			s.w = reply
			err := ordinary(s, args)
			if s.w = w; err == nil {
				strongSupplement(c)(s, args, reply.Bytes(), w)
			}
			return err
		}
	}
}

// listsStrongKeys is true on one session of all that answer a client. Clients of Redis
// Cluster ask every master, so for them it is the first partition's.
func (s *Session) listsStrongKeys() bool {
	return s.guest == nil && (s.router == nil || s.router.covers(s.x.routes(), 0))
}

// supplemented is the promise of a reply that other nodes gather, with the strong keys added.
type supplemented struct {
	promise
	s *Session
	call
}

func (p supplemented) keep(w *resp.Writer) bool {
	var reply resp.Writer
	reply.SetProtocol(w.Protocol())
	switch {
	case !p.promise.keep(&reply):
		return false
	case isError(reply.Bytes()):
		w.Raw(reply.Bytes())
	default:
		strongSupplement(p.command)(p.s, p.args, reply.Bytes(), w)
	}
	return true
}

// routeWholeStore takes a command that has had its turn with the strong keys, if the
// other keys are spread over nodes.
func (s *Session) routeWholeStore(c *command, args [][]byte) bool {
	if s.router == nil || strongSupplement(c) == nil || !s.listsStrongKeys() {
		return false
	}
	if c.name == "scan" {
		if cursor, _ := parseCursor(args[1]); cursor >= strongCursor {
			return s.runHere(c, args, nil)
		}
	}
	routed := s.router.route(c, args)
	if s.Expecting() {
		last := s.pledged.queue[len(s.pledged.queue)-1]
		last.promise = supplemented{last.promise, s, keepCall(c, args)}
	}
	return routed
}

// prepareWholeStore holds a command on the whole keyspace until the strong keys have had
// their turn, and reports whether it has. A flush or a swap goes through the log first, and
// changes nothing if that fails. A read waits for the log if it can, and otherwise goes on
// with this node's copy, since the other keys must not need a majority.
func (s *Session) prepareWholeStore(c *command, args [][]byte) bool {
	st, changes := s.x.cfg.Strong, changesEveryKey(c)
	switch {
	case s.strong.prepared:
		s.strong.prepared = false
		return false
	case s.router != nil && s.router.forbid(c, args) != nil:
		return false
	case changes && s.link == nil:
		s.reject(c, errCannotWait)
		return true
	case !changes && (strongSupplement(c) == nil || s.link == nil || st.status.Load().Leader == "" || c.name == "scan" && string(args[1]) != "0"):
		return false
	}
	o := &strongOrder{db: s.db, protocol: s.protocol, calls: []call{keepCall(c, args)}}
	turn := s.callStrong(changes, func(turn *strongCall) {
		if turn.order = o; changes {
			turn.submit()
			return
		}
		st.read(false, func(time int64) bool {
			current := time == st.machine.time.Load() || !st.machine.Due(time)
			if current {
				turn.endWith(nil)
			}
			return current
		}, turn.endWith)
	})
	turn.then = func(w *resp.Writer) {
		if s.strong.prepared = !changes || turn.err == nil; !s.strong.prepared {
			s.pledged.held = nil
			turn.writeReply(w)
		}
	}
	s.expectAlone(turn)
	return s.hold(c, args)
}

// strongBytes is the memory that the strong keys take, if there are any.
func (x *Executor) strongBytes() int64 {
	if x.cfg.Strong == nil {
		return 0
	}
	return x.cfg.Strong.machine.store.Load().Stats().Bytes
}

// strongExpired counts the strong keys that have reached their deadlines.
func (x *Executor) strongExpired() int64 {
	if x.cfg.Strong == nil {
		return 0
	}
	m := &x.cfg.Strong.machine
	return m.expiredEarlier.Load() + m.store.Load().Stats().Expired
}

// withStrongKeys adds a database's strong keys to the size of the rest.
func (x *Executor) withStrongKeys(db int, size store.Size) store.Size {
	if x.cfg.Strong == nil {
		return size
	}
	more := x.cfg.Strong.size(db)
	sum := store.Size{Keys: size.Keys + more.Keys, Volatile: size.Volatile + more.Volatile}
	if sum.Volatile > 0 {
		sum.MeanTTL = size.MeanTTL + int64(float64(more.MeanTTL-size.MeanTTL)*float64(more.Volatile)/float64(sum.Volatile))
	}
	return sum
}

// cutLine splits a reply of Godwit's own after its first line, and returns that without its type.
func cutLine(reply []byte) (line, rest []byte) {
	line, rest, _ = bytes.Cut(reply[1:], []byte("\r\n"))
	return line, rest
}

func cutCount(reply []byte) (n int, rest []byte) {
	line, rest := cutLine(reply)
	n, _ = strconv.Atoi(string(line))
	return n, rest
}

func cutBulk(reply []byte) (text, rest []byte) {
	n, rest := cutCount(reply)
	return rest[:n], rest[n+2:]
}

func addStrongSize(s *Session, _ [][]byte, reply []byte, w *resp.Writer) {
	n, _ := cutCount(reply)
	w.Int(int64(n + s.x.cfg.Strong.size(s.db).Keys))
}

// scanStrong returns a page of strong keys, and the next cursor.
func (s *Session) scanStrong(cursor uint64, o scanOptions) (page scanPage, next uint64) {
	s.x.cfg.Strong.view(s.db, func(tx *store.Tx) {
		next = tx.Scan(cursor, o.count, func(key []byte, typ store.Type) {
			if o.accepts(key, typ) {
				page.add(key)
			}
		})
	})
	return page, next
}

func writeBoth(w *resp.Writer, array []byte, page *scanPage) {
	n, elements := cutCount(array)
	w.Array(n + page.n)
	w.Raw(elements)
	w.Raw(page.found.Bytes())
}

func addStrongKeys(s *Session, args [][]byte, reply []byte, w *resp.Writer) {
	o := scanOptions{count: maxScanCount}
	o.setPattern(args[1])
	page, _ := s.scanStrong(0, o)
	writeBoth(w, reply, &page)
}

// addStrongScan goes on where the other keys end. To them a cursor of its own is past the end.
func addStrongScan(s *Session, args [][]byte, reply []byte, w *resp.Writer) {
	_, rest := cutCount(reply)
	next, keys := cutBulk(rest)
	if string(next) != "0" {
		w.Raw(reply)
		return
	}
	cursor, o, _ := parseScan(args) // They have been found sound.
	page, cursor := s.scanStrong(cursor-min(cursor, strongCursor), o)
	if cursor != 0 {
		cursor += strongCursor
	}
	w.Array(2)
	w.BulkString(strconv.FormatUint(cursor, 10))
	writeBoth(w, keys, &page)
}

// addStrongRandomKey chooses between the two stores by their sizes.
func addStrongRandomKey(s *Session, _ [][]byte, reply []byte, w *resp.Writer) {
	strong, found := s.x.strongBytes(), false
	if none := reply[0] != '$' || reply[1] == '-'; none || s.random().Int64N(strong+s.x.cfg.Store.Stats().Bytes+1) < strong {
		s.x.cfg.Strong.view(s.db, func(tx *store.Tx) {
			var key []byte
			if key, found = tx.RandomKey(s.random()); found {
				w.Bulk(key)
			}
		})
	}
	if !found {
		w.Raw(reply)
	}
}

func addStrongDigest(s *Session, _ [][]byte, reply []byte, w *resp.Writer) {
	text, _ := cutBulk(reply)
	digest, _ := strconv.ParseUint(string(text), 16, 64)
	s.x.cfg.Strong.view(0, func(tx *store.Tx) { w.Bulk(fmt.Appendf(nil, "%016x", digest^tx.Digest())) })
}
