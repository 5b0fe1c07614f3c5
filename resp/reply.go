package resp

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/godwitdb/godwit/internal/number"
)

const (
	// maxDepth bounds the nesting of a reply, and so the reader's stack.
	maxDepth = 512
	// maxReplyLine bounds a simple string or error, which may quote an argument.
	maxReplyLine = defaultMaxBulk

	bulkError  Kind = '!'
	attributes Kind = '|'
)

// ReplyReader parses what a server sends, in RESP2 or RESP3. Like Redis, it has
// no use for RESP3's streamed strings and aggregates, and refuses them.
type ReplyReader struct {
	src *bufio.Reader
}

// NewReplyReader returns a ReplyReader that buffers its input from src.
func NewReplyReader(src io.Reader) *ReplyReader {
	return &ReplyReader{src: bufio.NewReader(src)}
}

// ReadReply returns the next reply or push. An error reply is a Value of kind
// [Error]. The error is a [*ProtocolError] or the source's, with
// [io.ErrUnexpectedEOF] for an end within a reply.
func (r *ReplyReader) ReadReply() (Value, error) {
	if _, err := r.src.Peek(1); err != nil {
		return Value{}, err
	}
	v, err := r.value(0)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	if err != nil {
		return Value{}, err
	}
	return v, nil
}

func (r *ReplyReader) value(depth int) (Value, error) {
	if depth > maxDepth {
		return Value{}, &ProtocolError{"reply is nested too deeply"}
	}
	line, err := r.line()
	if err != nil {
		return Value{}, err
	}
	switch kind := Kind(line[0]); kind {
	case Bulk, Verbatim, bulkError, Array, Map, Set, Push, attributes:
		n, ok := number.ParseInt(line[1:])
		switch {
		case ok && n == -1 && (kind == Bulk || kind == Array):
			return Value{Kind: Null}, nil
		case !ok || n < 0 || n > math.MaxInt64/2:
			return Value{}, invalidLine(line)
		case kind == Bulk || kind == Verbatim || kind == bulkError:
			return r.blob(kind, n)
		}
		return r.aggregate(kind, n, depth)
	}
	v, ok := parseScalar(line)
	if !ok {
		return Value{}, invalidLine(line)
	}
	return v, nil
}

func parseScalar(line []byte) (v Value, ok bool) {
	v.Kind = Kind(line[0])
	text := line[1:]
	switch v.Kind {
	case Null:
		ok = len(text) == 0
	case Simple, Error:
		v.Text, ok = string(text), true
	case Int:
		n, err := strconv.ParseInt(string(text), 10, 64)
		v.Int, ok = n, err == nil
	case Bool:
		if string(text) == "t" {
			v.Int = 1
		}
		ok = v.Int == 1 || string(text) == "f"
	case Double:
		f, err := strconv.ParseFloat(string(text), 64)
		v.Text, v.Float, ok = string(text), f, err == nil
	case BigNumber:
		if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
			text = text[1:]
		}
		v.Text, ok = string(line[1:]), len(text) > 0 && len(bytes.TrimLeft(text, "0123456789")) == 0
	}
	return v, ok
}

func (r *ReplyReader) blob(kind Kind, n int64) (Value, error) {
	var b strings.Builder
	for n > 0 {
		part, err := r.src.Peek(int(min(n, int64(r.src.Size()))))
		if err != nil {
			return Value{}, err
		}
		b.Write(part)
		n -= int64(len(part))
		_, _ = r.src.Discard(len(part)) // Cannot fail: the bytes are buffered.
	}
	end, err := r.src.Peek(2)
	if err != nil {
		return Value{}, err
	}
	if string(end) != "\r\n" {
		return Value{}, &ProtocolError{"string is longer than its stated length"}
	}
	_, _ = r.src.Discard(2)

	text := b.String()
	switch kind {
	case bulkError:
		kind = Error
	case Verbatim:
		if len(text) < 4 || text[3] != ':' {
			return Value{}, &ProtocolError{"verbatim string has no format"}
		}
		text = text[4:]
	}
	return Value{Kind: kind, Text: text}, nil
}

func (r *ReplyReader) aggregate(kind Kind, n int64, depth int) (Value, error) {
	if kind == Map || kind == attributes {
		n *= 2
	}
	var elems []Value
	for range n {
		e, err := r.value(depth + 1)
		if err != nil {
			return Value{}, err
		}
		elems = append(elems, e)
	}
	if kind != attributes {
		return Value{Kind: kind, Elems: elems}, nil
	}
	v, err := r.value(depth + 1)
	v.Attributes = append(elems, v.Attributes...)
	return v, err
}

// line returns a line of at least one byte, without its CRLF. It is valid until
// the next read.
func (r *ReplyReader) line() ([]byte, error) {
	line, err := r.src.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		long := bytes.Clone(line)
		for errors.Is(err, bufio.ErrBufferFull) {
			if len(long) > maxReplyLine {
				return nil, &ProtocolError{"reply line is too long"}
			}
			line, err = r.src.ReadSlice('\n')
			long = append(long, line...)
		}
		line = long
	}
	if err != nil {
		return nil, err
	}
	if len(line) < 3 || line[len(line)-2] != '\r' {
		return nil, invalidLine(line)
	}
	return line[:len(line)-2], nil
}

func invalidLine(line []byte) error {
	return &ProtocolError{fmt.Sprintf("invalid reply line %.40q", line)}
}
