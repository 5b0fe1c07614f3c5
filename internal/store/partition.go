package store

import (
	"bytes"
	"sync"
	"sync/atomic"

	"github.com/godwitdb/godwit/internal/merkle"
	"github.com/godwitdb/godwit/internal/slot"
)

// clusterSlots is the number of Redis Cluster's hash slots.
const clusterSlots = 16384

// partition is the unit of locking, placement and repair.
type partition struct {
	mu sync.Mutex
	// holder is the Tx that has locked mu.
	holder *Tx
	index  int
	tree   merkle.Tree
	arena  arena
	tables [Databases + 1]*table

	// objects holds what is too large for a record; freeObjects lists its gaps.
	objects     []*object
	freeObjects []uint32
	deadlines   deadlineHeap
	// timed counts the records that deadlines must know of.
	timed      int
	graves     graveQueue
	tombstones int
	// changes counts the saves that gave a key, or took from it, a live cell.
	changes atomic.Int64
	// watchers is by key, for all databases.
	watchers map[string][]watcher
}

// object is the part of a large key that lives outside its record.
type object struct {
	value []byte
	slots *slot.Tree
	// bytes is what the object counts for in Stats.
	bytes int
	// ordinal is the last one given to a slot.
	ordinal uint64
	latest  latestStamps
}

func (p *partition) addObject(o *object) uint32 {
	if n := len(p.freeObjects); n > 0 {
		i := p.freeObjects[n-1]
		p.freeObjects, p.objects[i] = p.freeObjects[:n-1], o
		return i
	}
	p.objects = append(p.objects, o)
	return uint32(len(p.objects) - 1)
}

func (p *partition) dropObject(i uint32) {
	p.objects[i] = nil
	if p.freeObjects = append(p.freeObjects, i); len(p.freeObjects) == len(p.objects) {
		p.objects, p.freeObjects = nil, nil
	}
}

// partitionOf returns the partition of a client's key. Keys of one Redis
// Cluster slot share a partition.
func (s *Store) partitionOf(key []byte) *partition {
	return &s.partitions[clusterSlot(key)*s.cfg.Partitions/clusterSlots]
}

func (s *Store) partitionIn(db int, key []byte) *partition {
	if db == systemDB {
		return &s.partitions[s.cfg.Partitions]
	}
	return s.partitionOf(key)
}

// clusterSlot is Redis Cluster's: CRC-16/XMODEM of the key, or of its hash tag.
func clusterSlot(key []byte) int {
	if open := bytes.IndexByte(key, '{'); open >= 0 {
		if n := bytes.IndexByte(key[open+1:], '}'); n > 0 {
			key = key[open+1 : open+1+n]
		}
	}
	var crc uint16
	for ; len(key) >= 4; key = key[4:] {
		crc = crcTables[3][byte(crc>>8)^key[0]] ^ crcTables[2][byte(crc)^key[1]] ^
			crcTables[1][key[2]] ^ crcTables[0][key[3]]
	}
	for _, b := range key {
		crc = crc<<8 ^ crcTables[0][byte(crc>>8)^b]
	}
	return int(crc % clusterSlots)
}

// crcTables[n][b] is the CRC of the byte b followed by n zero bytes.
var crcTables = func() (tables [4][256]uint16) {
	for b := range 256 {
		crc := uint16(b) << 8
		for n := range tables {
			for range 8 {
				crc = crc<<1 ^ (crc>>15)*0x1021
			}
			tables[n][b] = crc
		}
	}
	return tables
}()
