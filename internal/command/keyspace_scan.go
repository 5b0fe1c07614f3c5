package command

import (
	"math"
	"strconv"

	"github.com/godwitdb/godwit/internal/glob"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

const (
	defaultScanCount = 10
	maxScanCount     = math.MaxInt32
)

type scanOptions struct {
	count             int
	pattern, typeName []byte
	byPattern, byType bool
}

// setPattern spares "*" the matcher, which would leave out the empty key.
func (o *scanOptions) setPattern(pattern []byte) {
	o.pattern, o.byPattern = pattern, string(pattern) != "*"
}

func (o *scanOptions) accepts(key []byte, typ store.Type) bool {
	return (!o.byType || is(o.typeName, typ.String())) && (!o.byPattern || glob.Match(o.pattern, key))
}

func parseScanOptions(args [][]byte, takesType bool) (scanOptions, error) {
	o := scanOptions{count: defaultScanCount}
	for ; len(args) > 0; args = args[2:] {
		switch {
		case len(args) == 1:
			return o, errSyntax
		case is(args[0], "match"):
			o.setPattern(args[1])
		case is(args[0], "type") && takesType:
			o.typeName, o.byType = args[1], true
		case is(args[0], "count"):
			n, err := parseInt(args[1])
			if err != nil {
				return o, err
			}
			if n < 1 {
				return o, errSyntax
			}
			o.count = int(min(n, maxScanCount))
		default:
			return o, errSyntax
		}
	}
	return o, nil
}

// parseCursor is as lax as the strtoul that Redis uses: it takes a sign, leading
// zeros and the empty string.
func parseCursor(arg []byte) (uint64, error) {
	if arg = echoed(arg); len(arg) == 0 {
		return 0, nil
	}
	sign := arg[0]
	if sign == '+' || sign == '-' {
		arg = arg[1:]
	}
	cursor, err := strconv.ParseUint(string(arg), 10, 64)
	if err != nil {
		return 0, replyError("ERR invalid cursor")
	}
	if sign == '-' {
		cursor = -cursor
	}
	return cursor, nil
}

func keys(s *Session, args [][]byte) error {
	var o scanOptions
	o.setPattern(args[1])
	at, n := s.w.Len(), 0
	s.eachKey(func(key []byte, typ store.Type) {
		if o.accepts(key, typ) {
			s.w.Bulk(key)
			n++
		}
	})
	s.w.InsertArray(at, n)
	return nil
}

func (s *Session) eachKey(visit func(key []byte, typ store.Type)) {
	for cursor := s.tx.Scan(0, maxScanCount, visit); cursor != 0; {
		cursor = s.tx.Scan(cursor, maxScanCount, visit)
	}
}

// parseScan reads a whole SCAN command.
func parseScan(args [][]byte) (cursor uint64, o scanOptions, err error) {
	if cursor, err = parseCursor(args[1]); err == nil {
		o, err = parseScanOptions(args[2:], true)
	}
	return cursor, o, err
}

func scan(s *Session, args [][]byte) error {
	cursor, o, err := parseScan(args)
	if err != nil {
		return err
	}
	var page scanPage
	cursor = s.tx.Scan(cursor, o.count, func(key []byte, typ store.Type) {
		if o.accepts(key, typ) {
			page.add(key)
		}
	})
	return s.scanned(cursor, &page)
}

// scanPage holds what a scan finds, since the next cursor comes first in the reply
// but is known last. Its elements are bulk strings in either protocol.
type scanPage struct {
	found resp.Writer
	n     int
}

func (p *scanPage) add(text []byte) {
	p.found.Bulk(text)
	p.n++
}

func (p *scanPage) write(w *resp.Writer, next uint64) {
	w.Array(2)
	w.BulkString(strconv.FormatUint(next, 10))
	w.Array(p.n)
	w.Raw(p.found.Bytes())
}

func (s *Session) scanned(next uint64, page *scanPage) error {
	page.write(s.w, next)
	return nil
}
