package sim

import (
	"container/heap"
	"time"
)

// after schedules run. Events of one instant happen in the order of scheduling.
func (c *Cluster) after(d time.Duration, run func()) {
	c.scheduled++
	heap.Push(&c.events, &event{at: c.now + d, order: c.scheduled, run: run})
}

type event struct {
	at    time.Duration
	order uint64
	run   func()
}

// events is a heap, earliest first.
type events []*event

func (q events) Len() int      { return len(q) }
func (q events) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q *events) Push(e any)   { *q = append(*q, e.(*event)) }

func (q events) Less(i, j int) bool {
	return q[i].at < q[j].at || q[i].at == q[j].at && q[i].order < q[j].order
}

func (q *events) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}
