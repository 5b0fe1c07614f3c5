package command

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/store"
)

// intersectionBatch is the number of members that SINTERCARD copies at a time, so
// that a limit ends the work early.
const intersectionBatch = 256

// sizedSet is an operand. An absent key has size 0.
type sizedSet struct {
	key  []byte
	size int
}

// setOperation returns copies, so the destination of a STORE may be an operand.
type setOperation func(*Session, []sizedSet) (members [][]byte)

func (s *Session) sizedSets(keys [][]byte) ([]sizedSet, error) {
	sets := make([]sizedSet, len(keys))
	for i, key := range keys {
		if _, err := s.reads(key, store.Set); err != nil {
			return nil, err
		}
		sets[i] = sizedSet{key, s.tx.Len(key)}
	}
	return sets, nil
}

func listSets(combine setOperation) handler {
	return func(s *Session, args [][]byte) error {
		sets, err := s.sizedSets(args[1:])
		if err != nil {
			return err
		}
		members := combine(s, sets)
		s.w.Set(len(members))
		for _, member := range members {
			s.w.Bulk(member)
		}
		return nil
	}
}

func storeSets(combine setOperation, ev store.Event) handler {
	return func(s *Session, args [][]byte) error {
		sets, err := s.sizedSets(args[2:])
		if err != nil {
			return err
		}
		members := combine(s, sets)
		return s.storeResult(args[1], len(members), ev, func() { s.addMembers(args[1], members) })
	}
}

func (s *Session) copyMembers(set sizedSet) [][]byte {
	members := make([][]byte, 0, set.size)
	s.eachElement(set.key, store.Set, func(el store.Element) { members = append(members, bytes.Clone(el.Name)) })
	return members
}

// keepCommon filters members in place.
func (s *Session) keepCommon(members [][]byte, sets []sizedSet) [][]byte {
	for _, set := range sets {
		members = slices.DeleteFunc(members, func(member []byte) bool { return !s.tx.Contains(set.key, member) })
	}
	return members
}

func smallestFirst(sets []sizedSet) {
	slices.SortStableFunc(sets, func(a, b sizedSet) int { return cmp.Compare(a.size, b.size) })
}

func intersectSets(s *Session, sets []sizedSet) [][]byte {
	smallestFirst(sets)
	return s.keepCommon(s.copyMembers(sets[0]), sets[1:])
}

func uniteSets(s *Session, sets []sizedSet) (members [][]byte) {
	met := make(map[string]bool, sets[0].size)
	for _, set := range sets {
		s.eachElement(set.key, store.Set, func(el store.Element) {
			if !met[string(el.Name)] {
				met[string(el.Name)] = true
				members = append(members, bytes.Clone(el.Name))
			}
		})
	}
	return s.asNewSet(members)
}

// subtractSets walks, of each further set and what is left of the first, the
// smaller. Its cost is thus at most the sum of the sizes.
func subtractSets(s *Session, sets []sizedSet) [][]byte {
	members := s.copyMembers(sets[0])
	unwanted := map[string]bool{}
	for _, set := range sets[1:] {
		if set.size < len(members) {
			s.eachElement(set.key, store.Set, func(el store.Element) { unwanted[string(el.Name)] = true })
		} else {
			members = slices.DeleteFunc(members, func(member []byte) bool { return s.tx.Contains(set.key, member) })
		}
	}
	return s.asNewSet(slices.DeleteFunc(members, func(member []byte) bool { return unwanted[string(member)] }))
}

// asNewSet orders members as Redis would a set that they were added to in turn:
// it is an intset, and so sorted, until the first that is not an integer.
func (s *Session) asNewSet(members [][]byte) [][]byte {
	n := 0
	for n < len(members) && isInteger(members[n]) {
		n++
	}
	if n <= s.x.cfg.Settings.Current().SetMaxIntsetEntries {
		slices.SortFunc(members[:n], func(a, b []byte) int {
			x, _ := number.ParseInt(a)
			y, _ := number.ParseInt(b)
			return cmp.Compare(x, y)
		})
	}
	return members
}

func sintercard(s *Session, args [][]byte) error {
	n, err := parseAtLeast(args[1], 1, errNoKeyCount)
	if err != nil {
		return err
	}
	if n > int64(len(args)-2) {
		return replyError("ERR Number of keys can't be greater than number of args")
	}
	var limit int64
	for rest := args[2+n:]; len(rest) > 0; rest = rest[2:] {
		if len(rest) == 1 || !is(rest[0], "limit") {
			return errSyntax
		}
		if limit, err = parseAtLeast(rest[1], 0, "ERR LIMIT can't be negative"); err != nil {
			return err
		}
	}
	sets, err := s.sizedSets(args[2 : 2+n])
	if err != nil {
		return err
	}
	smallestFirst(sets)
	limit = cmp.Or(limit, int64(sets[0].size))
	var common int64
	var batch [][]byte
	for index := 0; index < sets[0].size && common < limit; index += intersectionBatch {
		batch = batch[:0]
		s.tx.Range(sets[0].key, index, false, func(el store.Element) bool {
			batch = append(batch, bytes.Clone(el.Name))
			return len(batch) < intersectionBatch
		})
		common += int64(len(s.keepCommon(batch, sets[1:])))
	}
	return s.integer(min(common, limit))
}
