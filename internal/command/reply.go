package command

import "github.com/godwitdb/godwit/resp"

// The reply methods return nil so that a handler can end with "return s.ok()".

func (s *Session) ok() error { return s.simple("OK") }

func (s *Session) simple(text string) error {
	s.w.Simple(text)
	return nil
}

func (s *Session) integer(n int64) error {
	s.w.Int(n)
	return nil
}

// oneIf replies 1 or 0, which are integers in RESP3 too.
func (s *Session) oneIf(condition bool) error { return s.integer(int64(countTrue(condition))) }

func (s *Session) bulk(b []byte) error {
	s.w.Bulk(b)
	return nil
}

func (s *Session) bulkOrNull(b []byte, found bool) error {
	if !found {
		return s.null()
	}
	return s.bulk(b)
}

func (s *Session) null() error {
	s.w.Null()
	return nil
}

func (s *Session) verbatim(text []byte) error {
	s.w.Verbatim(text)
	return nil
}

// writeText writes one pair of a map.
func writeText(w *resp.Writer, key, value string) {
	w.BulkString(key)
	w.BulkString(value)
}

// writeInt writes one pair of a map.
func writeInt(w *resp.Writer, key string, value int64) {
	w.BulkString(key)
	w.Int(value)
}

// writeTexts writes an aggregate of bulk strings, which header starts.
func writeTexts(w *resp.Writer, header func(int), texts []string) {
	header(len(texts))
	for _, text := range texts {
		w.BulkString(text)
	}
}

// writeNames writes a set of simple strings.
func writeNames(w *resp.Writer, names []string) {
	w.Set(len(names))
	for _, name := range names {
		w.Simple(name)
	}
}

func countTrue(conditions ...bool) int {
	n := 0
	for _, c := range conditions {
		if c {
			n++
		}
	}
	return n
}

func isError(reply []byte) bool { return len(reply) > 0 && reply[0] == byte(resp.Error) }

func nullArray(protocol int) []byte {
	var w resp.Writer
	w.SetProtocol(protocol)
	w.NullArray()
	return w.Bytes()
}
