package command

import "bytes"

type lcsOptions struct {
	length, indexes, withMatchLength bool
	minMatchLength                   int64
}

// commonRun is a stretch that two strings share, by its start in each.
type commonRun struct{ a, b, length int }

func lcs(s *Session, args [][]byte) error {
	a, _, errA := s.readString(args[1])
	a = bytes.Clone(a) // The second read ends the life of the first.
	b, _, errB := s.readString(args[2])
	if errA != nil || errB != nil {
		return replyError("ERR The specified keys must contain string values")
	}
	o, err := parseLCSOptions(args[3:])
	if err != nil {
		return err
	}
	const cellSize = 4
	if int64(len(a)+1) > s.x.cfg.Settings.Current().ProtoMaxBulkLen/cellSize/int64(len(b)+1) {
		return replyError("ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len")
	}

	runs, length := commonRuns(a, b)
	switch {
	case o.length:
		return s.integer(int64(length))
	case o.indexes:
		s.w.Map(2)
		s.w.BulkString("matches")
		s.writeRuns(runs, o)
		writeInt(s.w, "len", int64(length))
		return nil
	}
	common := make([]byte, length)
	for _, run := range runs {
		length -= run.length
		copy(common[length:], a[run.a:run.a+run.length])
	}
	return s.bulk(common)
}

func parseLCSOptions(args [][]byte) (o lcsOptions, err error) {
	for i := 0; i < len(args); i++ {
		switch arg := args[i]; {
		case is(arg, "len"):
			o.length = true
		case is(arg, "idx"):
			o.indexes = true
		case is(arg, "withmatchlen"):
			o.withMatchLength = true
		case is(arg, "minmatchlen") && i+1 < len(args):
			i++
			if o.minMatchLength, err = parseInt(args[i]); err != nil {
				return o, err
			}
		default:
			return o, errSyntax
		}
	}
	if o.length && o.indexes {
		return o, replyError("ERR If you want both the length and indexes, please just use IDX.")
	}
	return o, nil
}

func (s *Session) writeRuns(runs []commonRun, o lcsOptions) {
	at, n := s.w.Len(), 0
	for _, run := range runs {
		if int64(run.length) < o.minMatchLength {
			continue
		}
		n++
		s.w.Array(2 + countTrue(o.withMatchLength))
		for _, start := range [...]int{run.a, run.b} {
			s.w.Array(2)
			s.w.Int(int64(start))
			s.w.Int(int64(start + run.length - 1))
		}
		if o.withMatchLength {
			s.w.Int(int64(run.length))
		}
	}
	s.w.InsertArray(at, n)
}

// commonRuns returns a longest common subsequence as runs, last first. Among
// equally long ones it picks the one that Redis does.
func commonRuns(a, b []byte) (runs []commonRun, length int) {
	// best[i*width+j] is the length of the answer for a[:i] and b[:j].
	width := len(b) + 1
	best := make([]uint32, (len(a)+1)*width)
	for i, x := range a {
		above, row := best[i*width:][:width], best[(i+1)*width:][:width]
		for j, y := range b {
			if x == y {
				row[j+1] = above[j] + 1
			} else {
				row[j+1] = max(above[j+1], row[j])
			}
		}
	}
	for i, j := len(a), len(b); i > 0 && j > 0; {
		n := 0
		for ; i > 0 && j > 0 && a[i-1] == b[j-1]; n++ {
			i, j = i-1, j-1
		}
		switch {
		case n > 0:
			runs = append(runs, commonRun{i, j, n})
		case best[(i-1)*width+j] > best[i*width+j-1]:
			i--
		default:
			j--
		}
	}
	return runs, int(best[len(best)-1])
}
