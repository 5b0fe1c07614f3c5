// Package heap fits the Go runtime to the nodes that a process runs. The runtime's
// settings hold for the whole process, so only a program that owns it calls Govern.
//
// Left alone, the runtime lets garbage grow to the size of the live heap, and looks for
// memory to give back only when the program allocates.
package heap

import (
	"context"
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/godwitdb/godwit/internal/pages"
)

const (
	interval = 100 * time.Millisecond

	// Garbage may take leastRoom, or one part in roomShare of the live heap. While collecting
	// takes more than busyShare of a processor that doubles, up to mostRoom or mostShare.
	leastRoom, roomShare = 4 << 20, 8
	mostRoom, mostShare  = 48 << 20, 3
	busyShare            = 0.05
	// smallestHeap is the runtime's own floor under the heap that GOGC is a share of.
	smallestHeap = 4 << 20

	// The process may take one part in overShare more than maxmemory, and overBytes.
	overShare, overBytes = 16, 10 << 20

	// Memory is given back after quietTicks in which less than quietBytes each was allocated.
	quietTicks, quietBytes = 5, 256 << 10
	// worthFreeing is the least that is worth a collection, and restFactor how many times
	// as long as that took must pass before the next.
	worthFreeing, restFactor = 8 << 20, 20
)

// Tenant returns a node's maxmemory, and the memory that it has in use.
type Tenant func() (limit, used int64)

var tenants struct {
	sync.Mutex
	// all is replaced, never changed, so that it can be read after the lock is let go.
	all []*Tenant
}

// Join tells Govern of a node, until leave is called.
func Join(t Tenant) (leave func()) {
	tenants.Lock()
	defer tenants.Unlock()
	tenants.all = append(slices.Clip(tenants.all), &t)
	return func() {
		tenants.Lock()
		defer tenants.Unlock()
		tenants.all = slices.DeleteFunc(slices.Clone(tenants.all), func(other *Tenant) bool { return other == &t })
	}
}

// reading is the state of the process, in bytes.
type reading struct {
	// limit is 0 unless every node has one.
	limit, used, mapped int64
	// live and scanned are as of the last collection, and take in stacks. pooled is the
	// heap's objects and free pages, and total all that the runtime holds.
	live, scanned, pooled, total int64
	allocated                    int64
	collecting                   time.Duration
}

func read() (r reading) {
	unlimited := false
	tenants.Lock()
	all := tenants.all
	tenants.Unlock()
	for _, t := range all {
		limit, used := (*t)()
		r.limit, r.used, unlimited = r.limit+min(limit, math.MaxInt64>>16), r.used+used, unlimited || limit == 0
	}
	if unlimited {
		r.limit = 0
	}
	r.mapped = pages.Mapped()
	r.live, r.scanned = Sum("/gc/heap/live:bytes", "/gc/scan/stack:bytes"), Sum("/gc/scan/total:bytes")
	r.pooled = Sum("/memory/classes/heap/objects:bytes", "/memory/classes/heap/free:bytes")
	r.total, r.allocated = Held()-r.mapped, Sum("/gc/heap/allocs:bytes")
	r.collecting = time.Duration(Sum("/cpu/classes/gc/mark/assist:cpu-seconds", "/cpu/classes/gc/mark/dedicated:cpu-seconds"))
	return r
}

// Govern sets the collector's target and the runtime's limit until ctx ends. It leaves
// alone whichever of them GOGC or GOMEMLIMIT has set.
func Govern(ctx context.Context) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	var g governor
	var percent int
	var restUntil time.Time
	ownsTarget, ownsLimit := os.Getenv("GOGC") == "", os.Getenv("GOMEMLIMIT") == ""
	for limit := int64(math.MaxInt64); ; {
		plan := g.step(read())
		// Each of these stops the world, so small changes are passed over.
		if ownsTarget && max(plan.percent-percent, percent-plan.percent) > percent/8 {
			percent = plan.percent
			debug.SetGCPercent(percent)
		}
		if ownsLimit && max(plan.limit-limit, limit-plan.limit) > plan.limit/32 {
			limit = plan.limit
			debug.SetMemoryLimit(limit)
		}
		if began := time.Now(); plan.emptied || plan.littered && began.After(restUntil) {
			// What lies idle in a sync.Pool outlasts one collection.
			runtime.GC()
			debug.FreeOSMemory()
			g.freed()
			restUntil = time.Now().Add(restFactor * time.Since(began))
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// plan is what to do with the runtime.
type plan struct {
	percent int
	limit   int64
	// emptied and littered are reasons to give memory back: data has gone, or garbage lies idle.
	emptied, littered bool
}

type governor struct {
	last reading
	// busy is the share of a processor that collecting has lately taken.
	busy float64
	// extra is the room for garbage that a busy collector has earned.
	extra int64
	quiet int
	// mostUsed and allocatedAtFree are since memory was last given back.
	mostUsed, allocatedAtFree int64
}

func (g *governor) step(r reading) plan {
	g.busy = 0.75*g.busy + 0.25*float64(r.collecting-g.last.collecting)/float64(interval)
	if g.quiet++; r.allocated-g.last.allocated > quietBytes {
		g.quiet = 0
	}
	g.last, g.mostUsed = r, max(g.mostUsed, r.used)

	room := max(leastRoom, r.live/roomShare, r.scanned)
	switch {
	case g.busy > busyShare:
		g.extra = min(2*max(room, g.extra), max(mostRoom, r.live/mostShare))
		g.busy /= 2
	case g.busy < busyShare/3:
		g.extra -= g.extra / 16
	}
	p := plan{percent: int(100 * max(room, g.extra) / max(r.live, smallestHeap)), limit: math.MaxInt64}
	if r.limit > 0 {
		// A limit below what is alive would have the collector run without end.
		least := r.total - r.pooled + r.live + max(leastRoom, r.live/roomShare/2)
		p.limit = max(r.limit+r.limit/overShare+overBytes-r.mapped, least)
	}
	p.emptied = g.mostUsed-r.used > max(worthFreeing, g.mostUsed/4)
	p.littered = g.quiet >= quietTicks && r.allocated-g.allocatedAtFree > max(2*worthFreeing, r.live/4)
	return p
}

func (g *governor) freed() { g.mostUsed, g.allocatedAtFree = g.last.used, g.last.allocated }
