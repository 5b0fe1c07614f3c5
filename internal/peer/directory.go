package peer

import (
	"maps"

	"github.com/godwitdb/godwit/crdt"
)

// spareListed is how many more origins a summary lists than there are members,
// so that those which have just ended can settle before they join the rest.
const spareListed = 8

// Directory is what this node knows of who is who.
type Directory struct {
	// Size is the number of members, and Members a hash of each one's name and
	// running origin. Nodes with equal hashes refuse the same origins.
	Size    int
	Members uint64

	names map[crdt.Origin]string
	// shared says that names has been handed out, and must be copied to change.
	shared bool
}

// Learn notes the node that an origin belongs to.
func (d *Directory) Learn(o crdt.Origin, name string) {
	if _, ok := d.names[o]; ok {
		return
	}
	if d.names == nil {
		d.names = map[crdt.Origin]string{}
	} else if d.shared {
		d.names = maps.Clone(d.names)
	}
	d.names[o], d.shared = name, false
}

// Names returns the node of every known origin. The map never changes.
func (d *Directory) Names() map[crdt.Origin]string {
	d.shared = true
	return d.names
}

// Name returns the node that an origin belongs to, or "".
func (d *Directory) Name(o crdt.Origin) string { return d.names[o] }

// Summarize lists as much of v as running origins can fill.
func (d *Directory) Summarize(v crdt.Vector) Summary { return summarizeNewest(v, d.Size+spareListed) }
