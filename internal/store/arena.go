package store

import (
	"encoding/binary"

	"github.com/godwitdb/godwit/internal/pages"
)

const (
	pageSize = 8192
	// recordAlign is the unit of offsets in a page.
	recordAlign = 4
	offsetBits  = 11
	// maxShared is the size past which a record gets a page to itself.
	maxShared = 2048
	// roomyBelow is the use under which a page's holes are worth a search, and
	// sparseBelow that under which it is emptied into others.
	roomyBelow  = pageSize * 29 / 32
	sparseBelow = pageSize * 5 / 8
	// maxSearched bounds the pages that are searched for one record.
	maxSearched = 3
	// freedBit marks a hole in its size field.
	freedBit = 1 << 15
)

// ref locates a record: page<<offsetBits | offset/recordAlign. Zero is no record.
type ref uint64

// arena keeps records in pages of plain bytes, which the collector does not scan.
// Records of all sizes share a page, and new ones fill the holes that old ones left. A
// record's first two bytes are the arena's: its size, or 0 if it has a page to itself.
// Records and holes cover a shared page from end to end.
type arena struct {
	// pages[0] is unused, so that no ref is zero.
	pages []arenaPage
	// The search for a hole goes on at the offset next of the page filling, if that is not 0.
	filling uint32
	next    int32
	// bytes is the room that records take, and held that of their pages.
	bytes, held int
	// roomy may list pages that have been dropped since.
	sparse, roomy, vacant []uint32
	pool                  *pages.Pool
}

type arenaPage struct {
	buf []byte
	// live is the room taken by records.
	live int32
	// roomy and sparse say that the page is in those lists.
	roomy, sparse bool
}

func aligned(size int) int { return (size + recordAlign - 1) &^ (recordAlign - 1) }

// from returns a page from a record on, without reading it.
func (a *arena) from(r ref) []byte {
	return a.pages[r>>offsetBits].buf[r%(1<<offsetBits)*recordAlign:]
}

// room returns the bytes that the next record will take, if it fits.
func (a *arena) room() []byte {
	if a.filling == 0 {
		return nil
	}
	return a.pages[a.filling].buf[a.next:]
}

func (a *arena) record(r ref) []byte {
	buf := a.from(r)
	if size := binary.LittleEndian.Uint16(buf); size != 0 {
		return buf[:size]
	}
	return buf
}

// extent reads the size of the record or hole that b starts with.
func extent(b []byte) (size int, hole bool) {
	header := binary.LittleEndian.Uint16(b)
	return int(header &^ freedBit), header&freedBit != 0
}

func markHole(b []byte, size int) { binary.LittleEndian.PutUint16(b, uint16(size)|freedBit) }

// put stores a record in place of old, which may be zero.
func (a *arena) put(old ref, record []byte) ref {
	if len(record) > maxShared {
		a.free(old)
		binary.LittleEndian.PutUint16(record, 0)
		own := append([]byte(nil), record...)
		a.bytes += cap(own)
		return ref(a.addPage(own)) << offsetBits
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
	for searched := 0; !a.findHole(size); searched++ {
		a.turnPage(searched < maxSearched)
	}
	page, offset := &a.pages[a.filling], int(a.next)
	if hole, _ := extent(page.buf[offset:]); hole > size {
		markHole(page.buf[offset+size:], hole-size)
	}
	copy(page.buf[offset:], record)
	page.live += int32(size)
	a.next += int32(size)
	a.bytes += size
	return ref(a.filling)<<offsetBits | ref(offset/recordAlign)
}

// findHole moves next on to a hole of at least some size, joining those that touch.
func (a *arena) findHole(want int) bool {
	if a.filling == 0 {
		return false
	}
	buf, start := a.pages[a.filling].buf, int(a.next)
	for end := start; start+want <= pageSize; {
		size, hole := extent(buf[end:])
		if end += aligned(size); !hole {
			start = end
		} else if markHole(buf[start:], end-start); end-start >= want {
			a.next = int32(start)
			return true
		}
	}
	return false
}

// turnPage starts to fill a page that has holes if there is one and reuse is set, or else a new one.
func (a *arena) turnPage(reuse bool) {
	last := a.filling
	for a.filling, a.next = 0, 0; a.filling == 0 && reuse && len(a.roomy) > 0; {
		i := a.roomy[len(a.roomy)-1]
		a.roomy = a.roomy[:len(a.roomy)-1]
		if page := &a.pages[i]; page.roomy && !page.sparse {
			a.filling, page.roomy = i, false
		}
	}
	if a.filling == 0 {
		a.filling = a.addPage(a.pool.Bytes())
		markHole(a.pages[a.filling].buf, pageSize)
	}
	if last != 0 {
		a.noteIfSparse(last)
	}
}

func (a *arena) noteIfSparse(i uint32) {
	if page := &a.pages[i]; i != a.filling && !page.sparse && page.live < sparseBelow {
		a.sparse, page.sparse = append(a.sparse, i), true
	}
}

func (a *arena) free(r ref) {
	if r == 0 {
		return
	}
	i, record := uint32(r>>offsetBits), a.record(r)
	page, size := &a.pages[i], aligned(len(record))
	if len(record) > maxShared {
		a.bytes -= cap(page.buf)
		a.dropPage(i)
		return
	}
	markHole(record, size)
	page.live -= int32(size)
	a.bytes -= size
	if i == a.filling && page.live == 0 {
		a.next = 0
		markHole(page.buf, pageSize)
	} else if offset := int32(r % (1 << offsetBits) * recordAlign); i == a.filling && offset+int32(size) == a.next {
		// The latest record can grow where it is.
		a.next = offset
	} else if !page.roomy && page.live < roomyBelow {
		a.roomy, page.roomy = append(a.roomy, i), true
	}
	a.noteIfSparse(i)
}

// compact empties the sparse pages, and tells moved of each record's new place.
// It runs only between commands, so that refs hold still while one runs.
func (a *arena) compact(moved func(record []byte, from, to ref)) {
	for len(a.sparse) > 0 {
		i := a.sparse[len(a.sparse)-1]
		a.sparse = a.sparse[:len(a.sparse)-1]
		buf := a.pages[i].buf
		for offset, left := 0, int(a.pages[i].live); left > 0; {
			size, hole := extent(buf[offset:])
			if record := buf[offset : offset+size]; !hole {
				moved(record, ref(i)<<offsetBits|ref(offset/recordAlign), a.put(0, record))
				left, a.bytes = left-aligned(size), a.bytes-aligned(size)
			}
			offset += aligned(size)
		}
		a.pool.Free(buf)
		a.dropPage(i)
	}
}

func (a *arena) addPage(buf []byte) uint32 {
	a.held += cap(buf)
	if n := len(a.vacant); n > 0 {
		i := a.vacant[n-1]
		a.vacant, a.pages[i] = a.vacant[:n-1], arenaPage{buf: buf}
		return i
	}
	if len(a.pages) == 0 {
		a.pages = append(a.pages, arenaPage{})
	}
	a.pages = append(a.pages, arenaPage{buf: buf})
	return uint32(len(a.pages) - 1)
}

func (a *arena) dropPage(i uint32) {
	a.held -= cap(a.pages[i].buf)
	a.pages[i] = arenaPage{}
	a.vacant = append(a.vacant, i)
}

// release frees every page.
func (a *arena) release() {
	for _, page := range a.pages {
		if page.buf != nil && binary.LittleEndian.Uint16(page.buf) != 0 {
			a.pool.Free(page.buf)
		}
	}
	*a = arena{pool: a.pool}
}
