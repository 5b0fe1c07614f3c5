package store

// PartitionCursors is the number of Scan's cursors in a partition: those of partition
// p start at p*PartitionCursors. Only that first one means the same in another store.
const PartitionCursors = hashSpace

// Limit makes Size, Scan and RandomKey see only some partitions; with nil, all again.
func (t *Tx) Limit(partitions []int) {
	if t.scope = nil; partitions != nil {
		t.scope = make([]bool, len(t.store.partitions))
	}
	for _, p := range partitions {
		t.scope[p] = true
	}
}

func (t *Tx) hides(partition int) bool { return t.scope != nil && !t.scope[partition] }
