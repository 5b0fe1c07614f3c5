package crdt_test

import (
	"fmt"
	"slices"

	"github.com/godwitdb/godwit/crdt"
)

// Real origins are drawn at random at every start.
const lisbon, tokyo crdt.Origin = 1, 2

func ExampleClock() {
	var clock crdt.Clock
	fmt.Println(clock.Next(1000))
	fmt.Println(clock.Next(900)) // The wall clock was set back.
	clock.Observe(5000)          // A peer's clock is ahead.
	fmt.Println(clock.Next(1100))
	// Output:
	// 1000
	// 1001
	// 5001
}

func ExampleVector() {
	var seen crdt.Vector
	seen.Raise(crdt.Stamp{Time: 10, Origin: lisbon})
	fmt.Println(seen.Covers(crdt.Stamp{Time: 7, Origin: lisbon}))
	fmt.Println(seen.Covers(crdt.Stamp{Time: 7, Origin: tokyo}))
	// Output:
	// true
	// false
}

// A delete beats an earlier write that it never saw.
func ExampleRegister() {
	var a, b crdt.Register[string]
	a.Set(crdt.Stamp{Time: 1, Origin: lisbon}, "stale")
	b.Delete(crdt.Stamp{Time: 2, Origin: tokyo})
	a.Merge(b)
	_, present := a.Get()
	fmt.Println(present)

	a.Set(crdt.Stamp{Time: 3, Origin: lisbon}, "fresh")
	b.Merge(a)
	fmt.Println(b.Get())
	// Output:
	// false
	// fresh true
}

func ExampleGCounter() {
	var a, b crdt.GCounter
	a.Add(lisbon, 3)
	b.Add(tokyo, 4)
	a.Merge(b)
	a.Merge(b) // A repeat changes nothing.
	fmt.Println(a.Value())
	// Output: 7
}

// A reset cancels only the increments that it saw.
func ExamplePNCounter() {
	var a, b crdt.PNCounter
	a.Add(crdt.Stamp{Time: 1, Origin: lisbon}, 10)
	b.Merge(a)

	b.Reset()
	a.Add(crdt.Stamp{Time: 2, Origin: lisbon}, 5)

	a.Merge(b)
	b.Merge(a)
	fmt.Println(a.Value(), b.Value())
	// Output: 5 5
}

func ExampleGSet() {
	var a, b crdt.GSet[string]
	a.Add("knot")
	b.Add("dunlin")
	a.Merge(b)
	fmt.Println(slices.Sorted(a.All()))
	// Output: [dunlin knot]
}

// An add beats a remove that did not see it.
func ExampleORSet() {
	var a, b crdt.ORSet[string]
	a.Add(crdt.Stamp{Time: 1, Origin: lisbon}, "knot")
	a.Add(crdt.Stamp{Time: 2, Origin: lisbon}, "dunlin")
	b.Merge(a)

	b.Remove("knot")
	b.Remove("dunlin")
	a.Add(crdt.Stamp{Time: 3, Origin: lisbon}, "knot")

	a.Merge(b)
	fmt.Println(slices.Sorted(a.All()))
	// Output: [knot]
}
