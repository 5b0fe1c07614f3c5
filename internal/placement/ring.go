package placement

import (
	"cmp"
	"maps"
	"slices"
	"sort"
	"strconv"

	"github.com/zeebo/xxh3"
)

// These constants and the hashes below are part of the protocol between nodes.
const (
	virtualNodes = 150
	// slackPercent is how far a member's load may pass the mean of its region.
	slackPercent = 5
)

// Node is all that the ring knows of a member.
type Node struct {
	Name, Region string
	// A Leaving member owns nothing, unless all are leaving.
	Leaving bool
}

// circle is the virtual nodes of some members, in order.
type circle []point

type point struct {
	at     uint64
	member int
}

// walk visits the members of a circle from a partition's place on, once round,
// until visit reports that it is done.
func (c circle) walk(partition int, visit func(member int) (done bool)) {
	at := xxh3.HashString(strconv.Itoa(partition))
	first := sort.Search(len(c), func(i int) bool { return c[i].at >= at })
	for i := 0; i < len(c) && !visit(c[(first+i)%len(c)].member); i++ {
	}
}

type region struct {
	circle  circle
	members int
	// copies gives how many of each partition's owners it has.
	copies []int
}

// Owners places partitions on a consistent-hash ring, and returns the owners of
// each as indexes into nodes. Each has factor of them, or one in every region if
// that is more, or all nodes if that is fewer or factor is 0. The choice depends on
// the roster alone, in whatever order, so a network partition moves no data.
func Owners(nodes []Node, factor, partitions int) [][]int {
	staying := make([]int, 0, len(nodes))
	allLeave := !slices.ContainsFunc(nodes, func(n Node) bool { return !n.Leaving })
	for i, n := range nodes {
		if !n.Leaving || allLeave {
			staying = append(staying, i)
		}
	}
	slices.SortFunc(staying, func(a, b int) int { return cmp.Compare(nodes[a].Name, nodes[b].Name) })
	if factor == 0 {
		return slices.Repeat([][]int{staying}, partitions)
	}

	var all circle
	for _, i := range staying {
		for v := range uint64(virtualNodes) {
			all = append(all, point{xxh3.HashStringSeed(nodes[i].Name, v), i})
		}
	}
	slices.SortFunc(all, func(a, b point) int {
		if a.at == b.at {
			return cmp.Compare(nodes[a.member].Name, nodes[b.member].Name)
		}
		return cmp.Compare(a.at, b.at)
	})
	byName, regionOf := map[string]*region{}, make([]*region, len(nodes))
	for _, i := range staying {
		if byName[nodes[i].Region] == nil {
			byName[nodes[i].Region] = &region{}
		}
		regionOf[i] = byName[nodes[i].Region]
		regionOf[i].members++
	}
	for _, pt := range all {
		regionOf[pt.member].circle = append(regionOf[pt.member].circle, pt)
	}
	var regions []*region
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		regions = append(regions, byName[name])
	}

	level, spare := levelOut(regions, min(max(factor, len(regions)), len(staying)))
	for _, r := range regions {
		r.copies = slices.Repeat([]int{min(level, r.members)}, partitions)
	}
	for p := 0; p < partitions && spare > 0; p++ {
		left := spare
		all.walk(p, func(member int) bool {
			if r := regionOf[member]; r.copies[p] == level && r.members > level {
				r.copies[p]++
				left--
			}
			return left == 0
		})
	}
	owners, loads := make([][]int, partitions), make([]int, len(nodes))
	for _, r := range regions {
		r.place(owners, loads)
	}
	return owners
}

// levelOut returns the most copies that every region can have, or as many as it has
// members, and how many are then left for some regions to have one more.
func levelOut(regions []*region, copies int) (level, spare int) {
	for spare = copies; ; level++ {
		roomy := 0
		for _, r := range regions {
			if r.members > level {
				roomy++
			}
		}
		if roomy == 0 || roomy > spare {
			return level, spare
		}
		spare -= roomy
	}
}

// place gives each of a region's copies to the next member that has room for it.
func (r *region) place(owners [][]int, loads []int) {
	total := 0
	for _, n := range r.copies {
		total += n
	}
	bound := (total*(100+slackPercent) + 100*r.members - 1) / (100 * r.members)
	for p, n := range r.copies {
		want := len(owners[p]) + n
		// All that have room may own the partition already.
		for limit := bound; len(owners[p]) < want; limit++ {
			r.circle.walk(p, func(member int) bool {
				if loads[member] < limit && !slices.Contains(owners[p], member) {
					owners[p] = append(owners[p], member)
					loads[member]++
				}
				return len(owners[p]) == want
			})
		}
	}
}
