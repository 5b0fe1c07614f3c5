package peer

import "fmt"

// Protocol is a version of all that nodes send each other: envelopes and the deltas
// in them, forwarded commands and Raft's messages. 0 is none.
//
// Each node announces a range in its roster entry, and two nodes use the highest
// version that both have. A receiver passes over fields and kinds of message that it
// does not know, so an addition that may go unread needs no new version. Any other
// change does, and the release that makes it must still speak the one before.
type Protocol uint8

// The versions that this release speaks.
const (
	oldestProtocol Protocol = 1
	newestProtocol Protocol = 1
)

// Protocols is a range of versions, both ends included. The zero value holds none.
type Protocols struct{ Oldest, Newest Protocol }

// Spoken returns the versions that this release speaks.
func Spoken() Protocols { return Protocols{oldestProtocol, newestProtocol} }

// has reports whether p is in the range.
func (r Protocols) has(p Protocol) bool { return p != 0 && r.Oldest <= p && p <= r.Newest }

// Common returns the highest version in both ranges, or 0.
func (r Protocols) Common(other Protocols) Protocol {
	if p := min(r.Newest, other.Newest); r.has(p) && other.has(p) {
		return p
	}
	return 0
}

func (r Protocols) String() string {
	if r.Oldest == r.Newest {
		return fmt.Sprint(r.Oldest)
	}
	return fmt.Sprintf("%d to %d", r.Oldest, r.Newest)
}
