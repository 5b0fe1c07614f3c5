// Package resp reads and writes the Redis serialization protocol, versions 2
// and 3.
//
// A server takes commands from a [Reader] and builds replies in a [Writer]. A
// client builds commands in a Writer, as arrays of bulk strings, and takes
// replies from a [ReplyReader]. None of them is safe for concurrent use.
//
// Both readers allocate in step with the bytes that have arrived, never with the
// lengths that the other side announces.
package resp

import "math"

// ProtocolError reports input that is not RESP, or that breaks a limit. The
// stream cannot be read further. For commands, its text is Redis's.
type ProtocolError struct {
	reason string
}

func (e *ProtocolError) Error() string { return "Protocol error: " + e.reason }

// parseInt accepts only the canonical decimal form of an int64, as Redis does.
func parseInt(b []byte) (int64, bool) {
	if len(b) == 1 && b[0] == '0' {
		return 0, true
	}
	negative := len(b) > 0 && b[0] == '-'
	if negative {
		b = b[1:]
	}
	if len(b) == 0 || len(b) > 19 || b[0] == '0' {
		return 0, false
	}
	var n uint64
	for _, c := range b {
		if c-'0' > 9 {
			return 0, false
		}
		n = n*10 + uint64(c-'0')
	}
	if negative {
		return -int64(n), n <= -math.MinInt64
	}
	return int64(n), n <= math.MaxInt64
}
