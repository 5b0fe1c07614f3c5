package command

import (
	"bytes"
	"slices"

	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/store"
)

// The store has forms of its own. Redis's encodings matter all the same, because
// they decide the order of a reply and whether a scan comes whole. This file works
// out the one that Redis would give a value that it loaded afresh.

const (
	maxIntLength    = len("-9223372036854775808")
	maxEmbeddedText = 44
	// emptyListpack is the size of a listpack's header and end mark.
	emptyListpack = 7
)

func (s *Session) encoding(key []byte, typ store.Type) string {
	switch typ {
	case store.String:
		text, _ := s.tx.Get(key)
		return stringEncoding(text)
	case store.Set, store.Hash, store.ZSet, store.List:
	default:
		return typ.String()
	}
	switch {
	case typ == store.Set && s.isIntset(key):
		return "intset"
	case s.isSmall(key, typ):
		return "listpack"
	case typ == store.List:
		return "quicklist"
	case typ == store.ZSet:
		return "skiplist"
	}
	return "hashtable"
}

func stringEncoding(text []byte) string {
	switch {
	case isInteger(text):
		return "int"
	case len(text) <= maxEmbeddedText && !bytes.HasPrefix(text, []byte("HYLL")):
		return "embstr"
	}
	return "raw"
}

func isInteger(text []byte) bool {
	_, ok := number.ParseInt(text)
	return ok
}

// isSmall reports whether Redis would hold a collection as a listpack or an intset.
func (s *Session) isSmall(key []byte, typ store.Type) bool {
	limits := &s.x.cfg.Settings.Current().Encodings
	fits := func(entries, length int) bool {
		return s.allElements(key, entries, func(el store.Element) bool { return max(len(el.Name), len(el.Value)) <= length })
	}
	switch typ {
	case store.Hash:
		return fits(limits.HashMaxEntries, limits.HashMaxValue)
	case store.Set:
		return s.isIntset(key) || fits(limits.SetMaxEntries, limits.SetMaxValue)
	case store.ZSet:
		return fits(limits.ZSetMaxEntries, limits.ZSetMaxValue)
	}
	entries, room := listLimits(limits.ListMaxSize)
	return s.allElements(key, entries, func(el store.Element) bool {
		// Redis admits an item by its bare length, and then adds its framing.
		admitted := room-len(el.Value) >= emptyListpack
		room -= listpackEntrySize(el.Value)
		return admitted
	})
}

func (s *Session) isIntset(key []byte) bool {
	most := s.x.cfg.Settings.Current().SetMaxIntsetEntries
	return s.allElements(key, most, func(el store.Element) bool { return isInteger(el.Name) })
}

// allElements reports whether a collection has at most so many elements, and all pass a test.
func (s *Session) allElements(key []byte, most int, test func(store.Element) bool) bool {
	passed := s.tx.Len(key) <= most
	if passed {
		s.tx.Range(key, 0, false, func(el store.Element) bool {
			passed = test(el)
			return passed
		})
	}
	return passed
}

// sortedIntegers returns the members of an intset.
func (s *Session) sortedIntegers(key []byte) []int64 {
	members := make([]int64, 0, s.tx.Len(key))
	s.tx.Range(key, 0, false, func(el store.Element) bool {
		n, _ := number.ParseInt(el.Name)
		members = append(members, n)
		return true
	})
	slices.Sort(members)
	return members
}

// listLimits reads list-max-listpack-size, which is a count, or from -1 to -5 a size of 4 to 64 KiB.
func listLimits(setting int) (entries, size int) {
	if setting >= 0 {
		return max(setting, 1), 8 << 10
	}
	size = 2 << 10 << -max(setting, -5)
	return size, size
}

// listpackEntrySize counts an entry's header, its data, and the length that follows them.
func listpackEntrySize(value []byte) int {
	n, isInt := number.ParseInt(value)
	signed := func(bits int) bool { return n>>(bits-1) == 0 || n>>(bits-1) == -1 }
	var size int
	switch {
	case !isInt && len(value) < 1<<6:
		size = 1 + len(value)
	case !isInt && len(value) < 1<<12:
		size = 2 + len(value)
	case !isInt:
		size = 5 + len(value)
	case 0 <= n && n < 1<<7:
		size = 1
	case signed(13):
		size = 2
	case signed(16):
		size = 3
	case signed(24):
		size = 4
	case signed(32):
		size = 5
	default:
		size = 9
	}
	return size + 1 + countTrue(size >= 1<<7, size >= 1<<14-1)
}
