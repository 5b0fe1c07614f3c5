package wal

import "github.com/godwitdb/godwit/internal/disk"

// Excerpt is a stretch of a file that has passed its checksums.
type Excerpt struct {
	Data []byte
	// Detached is what the file's header says. Last says that Data ends in the frame
	// that ends the file.
	Detached, Last bool
}

// ReadExcerpt returns the header and whole frames in [from, to), or up to the file's
// end. It stops at the first frame's end past size bytes. from is 0 or follows a frame.
func ReadExcerpt(dir disk.Dir, id ID, from, to, size int64) (Excerpt, error) {
	s, err := openScanner(dir, id)
	if err != nil {
		return Excerpt{}, err
	}
	defer s.close()
	if !s.sound {
		return Excerpt{}, Damage{id, dir.Path(id.Name()), 0, HeaderSize, "the header is not that of this file"}
	}
	e, end := Excerpt{Detached: s.detached}, max(from, HeaderSize)
	s.size = min(s.size, to)
	e.Data = append(make([]byte, 0, max(min(s.size-from, size+2*frameTarget), 0)), s.bytes(from, end-from)...)
	for end < s.size && end-from < size && !e.Last && s.err == nil {
		f, ok := s.frameAt(end)
		if !ok && s.err == nil {
			return Excerpt{}, Damage{id, dir.Path(id.Name()), end, s.size - end, "a frame fails its checksum"}
		}
		e.Data = append(e.Data, s.bytes(end, f.next-end)...)
		end, e.Last = f.next, f.kind == frameRolled || f.kind == frameEnd
	}
	return e, s.err
}
