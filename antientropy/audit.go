package antientropy

import (
	"slices"

	"github.com/godwitdb/godwit/internal/peer"
)

// auditSlice is the number of further partitions that each audit takes in.
const auditSlice = 32

// audit looks for divergence while writes are in flight. Those make leaves
// differ too, but not in the same way twice: a leaf has diverged only if two
// audits in a row find the same hashes on both sides.
type audit struct {
	// next is the partition that the next slice starts at.
	next int
	// The slice under way is [first, next).
	first int
	// suspects is what the last audit found, and found what this one has.
	suspects, found []difference
}

type difference struct {
	partition, leaf int
	mine, theirs    uint64
}

// Audit compares the next few partitions with a peer's, and repairs those that
// have diverged. Leave time between audits for writes in flight to land.
func (r *repairer) Audit(now peer.Now, p *peer.Peer) {
	a := r.audits[p]
	if a == nil {
		a = &audit{}
		r.audits[p] = a
	}
	shared := r.store.Holdings().Live()
	if r.store.Selective() {
		shared = shared.And(p.Holdings.Serving)
	}
	a.first, a.found = a.next, nil
	partitions := shared.Where(func(p int) bool { return p >= a.first }).List()
	if len(partitions) == 0 {
		a.first, partitions = 0, shared.List()
	}
	if partitions = partitions[:min(len(partitions), auditSlice)]; len(partitions) == 0 {
		return
	}
	a.next = partitions[len(partitions)-1] + 1
	for _, d := range a.suspects {
		if shared.Has(d.partition) {
			partitions = append(partitions, d.partition)
		}
	}
	slices.Sort(partitions)
	r.open(now, p, slices.Compact(partitions), a)
}

// finish returns the partitions that have diverged. Only the new slice yields
// new suspects, or a busy partition would never leave the audit.
func (a *audit) finish() (diverged []int) {
	suspected := map[difference]bool{}
	for _, d := range a.suspects {
		suspected[d] = true
	}
	a.suspects = nil
	for _, d := range a.found {
		if suspected[d] {
			diverged = append(diverged, d.partition)
		} else if d.partition >= a.first && d.partition < a.next {
			a.suspects = append(a.suspects, d)
		}
	}
	slices.Sort(diverged)
	return slices.Compact(diverged)
}
