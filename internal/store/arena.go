package store

import (
	"encoding/binary"
	"sync/atomic"
)

const (
	pageSize = 8192
	// recordAlign is the unit of offsets in a page.
	recordAlign = 4
	offsetBits  = 11
	// maxShared is the size past which a record gets a page to itself.
	maxShared = 2048
	// sparseBelow is the use under which a page is emptied into the newest one.
	sparseBelow = pageSize * 5 / 8
	// freedBit marks a dead record in its size field.
	freedBit = 1 << 15
)

// ref locates a record: page<<offsetBits | offset/recordAlign. Zero is no record.
type ref uint64

// arena keeps records in pages of plain bytes, which the collector does not
// scan. Records of all sizes are appended to one page, so freed room serves any
// size. A record's first two bytes are the arena's: its size, or 0 if it has a
// page to itself.
type arena struct {
	// pages[0] is unused, so that no ref is zero.
	pages  []arenaPage
	newest uint32
	vacant []uint32
	sparse []uint32
	bytes  *atomic.Int64
}

type arenaPage struct {
	buf []byte
	// live is the room taken by records that are not freed.
	live int
}

func aligned(size int) int { return (size + recordAlign - 1) &^ (recordAlign - 1) }

// from returns a page from a record on, without reading it.
func (a *arena) from(r ref) []byte {
	return a.pages[r>>offsetBits].buf[r%(1<<offsetBits)*recordAlign:]
}

// room returns the bytes that the next record will take, if it fits.
func (a *arena) room() []byte {
	if a.newest == 0 {
		return nil
	}
	buf := a.pages[a.newest].buf
	return buf[len(buf):cap(buf)]
}

func (a *arena) record(r ref) []byte {
	buf := a.from(r)
	if size := binary.LittleEndian.Uint16(buf); size != 0 {
		return buf[:size]
	}
	return buf
}

// put stores a record in place of old, which may be zero.
func (a *arena) put(old ref, record []byte) ref {
	if len(record) > maxShared {
		a.free(old)
		i := a.addPage(len(record))
		binary.LittleEndian.PutUint16(record, 0)
		a.pages[i] = arenaPage{buf: append(a.pages[i].buf, record...), live: len(record)}
		return ref(i) << offsetBits
	}
	binary.LittleEndian.PutUint16(record, uint16(len(record)))
	size := aligned(len(record))
	if old != 0 {
		if was := a.record(old); aligned(len(was)) == size {
			copy(was[:len(record)], record)
			return old
		}
		a.free(old)
	}
	if a.newest == 0 || len(a.pages[a.newest].buf)+size > pageSize {
		if a.newest != 0 && a.pages[a.newest].live < sparseBelow {
			a.sparse = append(a.sparse, a.newest)
		}
		a.newest = a.addPage(pageSize)
	}
	page := &a.pages[a.newest]
	offset := len(page.buf)
	page.buf = page.buf[:offset+size]
	page.live += size
	copy(page.buf[offset:], record)
	return ref(a.newest)<<offsetBits | ref(offset/recordAlign)
}

func (a *arena) free(r ref) {
	if r == 0 {
		return
	}
	i, record := uint32(r>>offsetBits), a.record(r)
	if len(record) > maxShared {
		a.dropPage(i)
		return
	}
	binary.LittleEndian.PutUint16(record, uint16(len(record))|freedBit)
	page := &a.pages[i]
	wasDense := page.live >= sparseBelow
	page.live -= aligned(len(record))
	switch {
	case i == a.newest && page.live == 0:
		page.buf = page.buf[:0]
	case i != a.newest && wasDense && page.live < sparseBelow:
		a.sparse = append(a.sparse, i)
	}
}

// compact empties the sparse pages, and tells moved of each record's new place.
// It runs only between commands, so that refs hold still while one runs.
func (a *arena) compact(moved func(record []byte, from, to ref)) {
	for len(a.sparse) > 0 {
		i := a.sparse[len(a.sparse)-1]
		a.sparse = a.sparse[:len(a.sparse)-1]
		buf := a.pages[i].buf
		for offset := 0; offset < len(buf); {
			header := binary.LittleEndian.Uint16(buf[offset:])
			size := int(header &^ freedBit)
			if record := buf[offset : offset+size]; header&freedBit == 0 {
				moved(record, ref(i)<<offsetBits|ref(offset/recordAlign), a.put(0, record))
			}
			offset += aligned(size)
		}
		a.dropPage(i)
	}
}

func (a *arena) addPage(size int) uint32 {
	a.bytes.Add(int64(size))
	page := arenaPage{buf: make([]byte, 0, size)}
	if n := len(a.vacant); n > 0 {
		i := a.vacant[n-1]
		a.vacant, a.pages[i] = a.vacant[:n-1], page
		return i
	}
	if len(a.pages) == 0 {
		a.pages = append(a.pages, arenaPage{})
	}
	a.pages = append(a.pages, page)
	return uint32(len(a.pages) - 1)
}

func (a *arena) dropPage(i uint32) {
	a.bytes.Add(-int64(cap(a.pages[i].buf)))
	a.pages[i] = arenaPage{}
	a.vacant = append(a.vacant, i)
}
