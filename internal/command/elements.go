package command

import (
	"math"
	"strconv"

	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

// This file holds what the commands of hashes, sets, sorted sets and lists share.

const (
	errNotPositive replyError = "ERR value is out of range, must be positive"
	errNoKeyCount  replyError = "ERR numkeys should be greater than 0"
)

// notifyRemoval announces that elements have gone, and the key too if they were its last.
func (s *Session) notifyRemoval(ev store.Event, key []byte) {
	emptied := !s.has(key)
	s.tx.Notify(ev, key)
	if emptied {
		s.tx.Notify(store.EventDel, key)
	}
}

// storeResult ends a STORE command: it replaces a key by the n elements that fill
// writes to it, and replies n. fill must use no other key.
func (s *Session) storeResult(key []byte, n int, ev store.Event, fill func()) error {
	existed := s.tx.Clear(key)
	if n > 0 {
		fill()
		s.tx.Notify(ev, key)
	} else if existed {
		s.tx.Notify(store.EventDel, key)
	}
	return s.integer(int64(n))
}

// countElements makes HLEN, SCARD, ZCARD and LLEN.
func countElements(typ store.Type) handler {
	return func(s *Session, args [][]byte) error {
		if _, err := s.reads(args[1], typ); err != nil {
			return err
		}
		return s.integer(int64(s.tx.Len(args[1])))
	}
}

// hasElement makes HEXISTS and SISMEMBER.
func hasElement(typ store.Type) handler {
	return func(s *Session, args [][]byte) error {
		if _, err := s.reads(args[1], typ); err != nil {
			return err
		}
		return s.oneIf(s.tx.Contains(args[1], args[2]))
	}
}

// removeElements makes HDEL, SREM and ZREM.
func removeElements(typ store.Type, ev store.Event) handler {
	return func(s *Session, args [][]byte) error {
		if _, err := s.holds(args[1], typ); err != nil {
			return err
		}
		n := 0
		for _, name := range args[2:] {
			n += countTrue(s.tx.Remove(args[1], name))
		}
		if n > 0 {
			s.notifyRemoval(ev, args[1])
		}
		return s.integer(int64(n))
	}
}

// clampRange turns two indexes, both included and negative from the end, into the
// first index and the number of the elements between them.
func clampRange(start, stop int64, length int) (first, n int) {
	if start < 0 {
		start = max(start+int64(length), 0)
	}
	if stop < 0 {
		stop += int64(length)
	}
	if stop = min(stop, int64(length)-1); start > stop {
		return 0, 0
	}
	return int(start), int(stop-start) + 1
}

// parseIndexes reads the two arguments that clampRange takes.
func parseIndexes(startArg, stopArg []byte) (start, stop int64, err error) {
	if start, err = parseInt(startArg); err == nil {
		stop, err = parseInt(stopArg)
	}
	return start, stop, err
}

// parseEnd reads a choice of two lower-case words, and reports whether it is the first.
func parseEnd(arg []byte, front, back string) (bool, error) {
	if !is(arg, front) && !is(arg, back) {
		return false, errSyntax
	}
	return is(arg, front), nil
}

// multiPop is a call of LMPOP or ZMPOP.
type multiPop struct {
	keys  [][]byte
	front bool
	count int64
}

// parseMultiPop reads "numkeys key... front|back [COUNT count]".
func parseMultiPop(args [][]byte, front, back string) (multiPop, error) {
	p := multiPop{count: 1}
	n, err := parseAtLeast(args[0], 1, errNoKeyCount)
	if err != nil {
		return p, err
	}
	if n > int64(len(args)-2) {
		return p, errSyntax
	}
	p.keys, args = args[1:1+n], args[1+n:]
	if p.front, err = parseEnd(args[0], front, back); err != nil {
		return p, err
	}
	if args = args[1:]; len(args) >= 2 && is(args[0], "count") {
		if p.count, err = parseAtLeast(args[1], 1, "ERR count should be greater than 0"); err != nil {
			return p, err
		}
		args = args[2:]
	}
	if len(args) > 0 {
		return p, errSyntax
	}
	return p, nil
}

// eachElement visits a whole collection, a small one in the order that Redis has it in.
func (s *Session) eachElement(key []byte, typ store.Type, visit func(store.Element)) {
	if typ == store.Set && s.isIntset(key) {
		name := make([]byte, 0, maxIntLength)
		for _, n := range s.sortedIntegers(key) {
			visit(store.Element{Name: strconv.AppendInt(name, n, 10)})
		}
		return
	}
	s.tx.Each(key, func(el store.Element) bool {
		visit(el)
		return true
	})
}

// scanElements makes HSCAN, SSCAN and ZSCAN. As in Redis, a small collection comes
// whole, whatever the cursor and the count.
func scanElements(typ store.Type) handler {
	return func(s *Session, args [][]byte) error {
		key := args[1]
		cursor, err := parseCursor(args[2])
		if err != nil {
			return err
		}
		var page scanPage
		if found, err := s.reads(key, typ); err != nil {
			return err
		} else if !found {
			return s.scanned(0, &page)
		}
		o, err := parseScanOptions(args[3:], false)
		if err != nil {
			return err
		}
		small := s.isSmall(key, typ)
		visit := func(el store.Element) {
			if o.accepts(el.Name, typ) {
				page.addElement(el, typ, small)
			}
		}
		if small {
			s.eachElement(key, typ, visit)
			return s.scanned(0, &page)
		}
		return s.scanned(s.tx.ScanElements(key, cursor, o.count, visit), &page)
	}
}

func (p *scanPage) addElement(el store.Element, typ store.Type, small bool) {
	p.add(el.Name)
	switch {
	case typ == store.Hash:
		p.add(el.Value)
	case typ != store.ZSet:
	case small || math.IsInf(el.Score, 0):
		p.found.Double(el.Score)
		p.n++
	default:
		// Here alone Redis prints 17 digits, and not the fewest that read back.
		var text [32]byte
		p.add(strconv.AppendFloat(text[:0], el.Score, 'g', 17, 64))
	}
}

// writeElement writes a name, and with detail its value or score too: as a pair in RESP3.
func writeElement(w *resp.Writer, el store.Element, typ store.Type, detail bool) {
	if detail && w.Protocol() == 3 {
		w.Array(2)
	}
	w.Bulk(el.Name)
	switch {
	case !detail:
	case typ == store.ZSet:
		w.Double(el.Score)
	default:
		w.Bulk(el.Value)
	}
}

// startElements starts an array of n of what writeElement writes.
func startElements(w *resp.Writer, n int, detail bool) {
	if detail && w.Protocol() == 2 {
		n *= 2
	}
	w.Array(n)
}
