package gossip

import "slices"

// ring says which members own a partition. It depends on the roster alone, never
// on who is in reach, so a network partition moves no data.
type ring struct {
	members []string
}

func newRing(members []string) ring { return ring{members: slices.Sorted(slices.Values(members))} }

// owners returns the members that hold a partition: all of them.
func (r ring) owners(int) []string { return r.members }

// ownsAny reports whether a member holds any of the first n partitions.
func (r ring) ownsAny(member string, n int) bool {
	for partition := range n {
		if _, found := slices.BinarySearch(r.owners(partition), member); found {
			return true
		}
	}
	return false
}
