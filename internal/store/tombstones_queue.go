package store

import "encoding/binary"

// graveQueue lists the keys that have tombstones, each once, by generation.
// An item is: generation | db:1 | len(key) | key.
type graveQueue struct {
	items []byte
	// latest is the last generation in which a key with tombstones was saved.
	latest uint64
}

func (q *graveQueue) empty() bool { return len(q.items) == 0 }

func (q *graveQueue) push(generation uint64, db int, key []byte) {
	q.items = append(binary.AppendUvarint(q.items, generation), byte(db))
	q.items = append(binary.AppendUvarint(q.items, uint64(len(key))), key...)
}

func (q *graveQueue) split() (generation uint64, db int, key, rest []byte) {
	generation, b := uvarint(q.items)
	size, rest := uvarint(b[1:])
	return generation, int(b[0]), rest[:size], rest[size:]
}

func (q *graveQueue) peek() (generation uint64, db int, key []byte) {
	generation, db, key, _ = q.split()
	return generation, db, key
}

func (q *graveQueue) pop() {
	if _, _, _, q.items = q.split(); q.empty() {
		q.items = nil
	}
}
