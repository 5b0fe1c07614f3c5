package command

import (
	"bytes"
	"math"
	"strconv"

	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/store"
)

const (
	errInvalidID replyError = "ERR Invalid stream ID specified as stream command argument"
	// maxIDText is the longest ID that Redis reads.
	maxIDText = 127
	// usualIDs is how many IDs of one command fit on the stack.
	usualIDs = 16
)

// isWord is is for the stream commands, in which Redis reads a word up to a NUL.
func isWord(arg []byte, word string) bool {
	return is(arg, word) || len(arg) > len(word) && arg[len(word)] == 0 && is(arg[:len(word)], word)
}

// parseIDPart takes what C's strtoull does, but for a plain negative number.
func parseIDPart(text []byte) (n uint64, ok bool) {
	if plain, ok := number.ParseInt(text); ok {
		return uint64(plain), plain >= 0
	}
	text = bytes.TrimLeft(text, " \t\n\v\f\r")
	negative := len(text) > 0 && text[0] == '-'
	if negative || len(text) > 0 && text[0] == '+' {
		text = text[1:]
	}
	for _, c := range text {
		digit := uint64(c - '0')
		if digit > 9 || n > (math.MaxUint64-digit)/10 {
			return 0, false
		}
		n = n*10 + digit
	}
	if negative {
		n = -n
	}
	return n, len(text) > 0
}

// parseIDOr gives an ID that has no second part the sequence number seq.
func parseIDOr(arg []byte, seq uint64) (store.StreamID, error) {
	msText, seqText, hasSeq := bytes.Cut(echoed(arg), []byte{'-'})
	ms, ok := parseIDPart(msText)
	if ok && hasSeq {
		seq, ok = parseIDPart(seqText)
	}
	if !ok || len(arg) > maxIDText {
		return store.StreamID{}, errInvalidID
	}
	return store.StreamID{Ms: ms, Seq: seq}, nil
}

func parseID(arg []byte) (store.StreamID, error) { return parseIDOr(arg, 0) }

// parseIDs appends IDs to dst up to the first argument that is not one.
func parseIDs(dst []store.StreamID, args [][]byte) ([]store.StreamID, error) {
	for _, arg := range args {
		id, err := parseID(arg)
		if err != nil {
			return dst, err
		}
		dst = append(dst, id)
	}
	return dst, nil
}

// parseNewID also takes "ms-*", and reports whether it did.
func parseNewID(arg []byte) (id store.StreamID, newSeq bool, err error) {
	if ms, seq, _ := bytes.Cut(echoed(arg), []byte{'-'}); string(seq) == "*" && len(arg) <= maxIDText {
		arg, newSeq = ms, true
	}
	id, err = parseID(arg)
	return id, newSeq, err
}

// parseIDOrEdge is parseIDOr that also takes "-" and "+".
func parseIDOrEdge(arg []byte, seq uint64) (store.StreamID, error) {
	switch {
	case len(arg) > maxIDText:
	case isWord(arg, "-"):
		return store.StreamID{}, nil
	case isWord(arg, "+"):
		return store.LastStreamID(), nil
	}
	return parseIDOr(arg, seq)
}

// parseIDBound reads one end of a range. After "(" the ID is left out, by a step inward.
func parseIDBound(arg []byte, seq uint64, inward func(store.StreamID) (store.StreamID, bool), end string) (store.StreamID, error) {
	if len(arg) < 2 || arg[0] != '(' {
		return parseIDOrEdge(arg, seq)
	}
	id, err := parseIDOr(arg[1:], seq)
	if err != nil {
		return id, err
	}
	id, ok := inward(id)
	if !ok {
		return id, errorf("invalid %s ID for the interval", end)
	}
	return id, nil
}

func parseFirstID(arg []byte) (store.StreamID, error) {
	return parseIDBound(arg, 0, store.StreamID.Next, "start")
}

// parseIDRange returns bounds that are included.
func parseIDRange(start, end []byte) (from, to store.StreamID, err error) {
	if from, err = parseFirstID(start); err == nil {
		to, err = parseIDBound(end, math.MaxUint64, store.StreamID.Previous, "end")
	}
	return from, to, err
}

func (s *Session) writeID(id store.StreamID) {
	// Bulk would move the text to the heap, so the string is framed here.
	var text, framed [48]byte
	digits := id.AppendText(text[:0])
	header := append(strconv.AppendInt(append(framed[:0], '$'), int64(len(digits)), 10), "\r\n"...)
	s.w.Raw(append(append(header, digits...), "\r\n"...))
}

func (s *Session) writeIDs(ids []store.StreamID) {
	s.w.Array(len(ids))
	for _, id := range ids {
		s.writeID(id)
	}
}
