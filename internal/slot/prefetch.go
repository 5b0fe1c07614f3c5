package slot

// PrefetchBatch is the most keys that one Prefetch takes.
const PrefetchBatch = 32

// Prefetch brings the leaves of some keys into the processor's cache. Each loop takes one
// step for all of them, so that their misses overlap. The caller must keep the result, or
// the compiler will drop the loads.
func (t *Tree) Prefetch(keys [][]byte) (sum uint64) {
	const cacheLine, headsALine = 64, 64 / headSize
	var space [PrefetchBatch]*node
	at := space[:len(keys)]
	for i := range at {
		at[i] = &t.root
	}
	// All leaves are at one depth.
	for at[0].branch != nil {
		for _, n := range at {
			for heads, j := n.branch.heads, 0; j < len(heads); j += headsALine {
				sum += heads[j]
			}
		}
		for i, n := range at {
			at[i] = &n.branch.kids[n.branch.child(keys[i], head(keys[i]))]
		}
		for _, n := range at {
			sum += n.sum.Hash + uint64(n.wrote)
		}
	}
	for _, n := range at {
		for p, j := n.page(), 0; j < min(len(p), pageLimit); j += cacheLine {
			sum += uint64(p[j])
		}
	}
	return sum
}
