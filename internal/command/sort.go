package command

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/store"
)

func sortCommands() family {
	const options = "key [BY by-pattern:pattern] [LIMIT offset:integer count:integer] [GET get-pattern:pattern]... [ASC|DESC] [ALPHA]"
	read := append(oneKey(keyRO|keyAccess), keySpec{flags: keyRO | keyAccess, unknown: true, find: noKeys})
	stored := append(slices.Clone(read), keySpec{flags: keyOW | keyUpdate, unknown: true, find: findSortDestination})
	return family{group: "generic", categories: catSet | catSortedSet | catList | catDangerous, commands: []command{
		{name: "sort", arity: -2, flags: write | denyOOM | lengthy, keys: stored, reachesFurther: sortsByOtherKeys, run: sortElements(true), rule: storesResult,
			syntax: options + " [STORE destination:key]", summary: "Sort the elements of a list, set or sorted set, and return or store them."},
		{name: "sort_ro", arity: -2, flags: readOnly | lengthy, keys: read, reachesFurther: sortsByOtherKeys, run: sortElements(false),
			syntax: options, summary: "Sort the elements of a list, set or sorted set."},
	}}
}

// sortOptions is a call of SORT.
type sortOptions struct {
	descending, alpha bool
	// by is "#" unless given. unsorted says that it was given without a "*".
	by       keyPattern
	unsorted bool
	gets     []keyPattern
	// count is negative for no limit.
	offset, count int64
	// storeAt is the index of the destination among the arguments, or 0.
	storeAt int
	// firstPattern is "BY" or "GET", whichever came first of those that ACLs restrict.
	firstPattern string
}

// parseSortOptions returns, with an error, the options before it.
func parseSortOptions(args [][]byte, mayStore bool) (o sortOptions, err error) {
	o.by.itself, o.count = true, -1
	for i := 2; i < len(args) && err == nil; i++ {
		switch arg, left := args[i], len(args)-1-i; {
		case is(arg, "asc"), is(arg, "desc"):
			o.descending = is(arg, "desc")
		case is(arg, "alpha"):
			o.alpha = true
		case is(arg, "limit") && left >= 2:
			o.offset, o.count, err = parseIndexes(args[i+1], args[i+2])
			i += 2
		case is(arg, "store") && left >= 1 && mayStore:
			i++
			o.storeAt = i
		case is(arg, "by") && left >= 1:
			i++
			o.by = parseKeyPattern(args[i])
			o.unsorted = o.unsorted || !o.by.namesKey
			if o.by.namesKey {
				o.firstPattern = cmp.Or(o.firstPattern, "BY")
			}
		case is(arg, "get") && left >= 1:
			i++
			o.gets = append(o.gets, parseKeyPattern(args[i]))
			o.firstPattern = cmp.Or(o.firstPattern, "GET")
		default:
			err = errSyntax
		}
	}
	return o, err
}

func findSortDestination(args [][]byte) (first, last, step int) {
	if o, _ := parseSortOptions(args, true); o.storeAt > 0 {
		return o.storeAt, o.storeAt, 1
	}
	return noKeys(args)
}

func sortsByOtherKeys(args [][]byte) bool {
	o, _ := parseSortOptions(args, true)
	return o.by.namesKey || slices.ContainsFunc(o.gets, func(p keyPattern) bool { return p.namesKey })
}

// keyPattern is an argument of BY or GET: "#", "prefix*suffix" for a string, or
// "prefix*suffix->field" for a hash's field. Any other finds nothing.
type keyPattern struct {
	itself, namesKey      bool
	prefix, suffix, field []byte
}

func parseKeyPattern(arg []byte) keyPattern {
	searched := echoed(arg)
	star := bytes.IndexByte(searched, '*')
	if star < 0 {
		return keyPattern{itself: string(searched) == "#"}
	}
	p := keyPattern{namesKey: true, prefix: arg[:star], suffix: arg[star+1:]}
	if suffix, field, _ := bytes.Cut(searched[star+1:], []byte("->")); len(field) > 0 {
		p.suffix, p.field = suffix, p.suffix[len(suffix)+len("->"):]
	}
	return p
}

// follow returns what a pattern finds for an element. It lasts until the next use of the store.
func (s *Session) follow(p keyPattern, element []byte) (value []byte, found bool) {
	if !p.namesKey {
		return element, p.itself
	}
	key := slices.Concat(p.prefix, element, p.suffix)
	typ := s.tx.Type(key)
	s.countLookup(typ != store.None)
	switch {
	case p.field == nil && typ == store.String:
		value, _ = s.tx.Get(key)
		return value, true
	case p.field != nil && typ == store.Hash:
		el, found := s.tx.Lookup(key, p.field)
		return el.Value, found
	}
	return nil, false
}

func sortElements(mayStore bool) handler {
	return func(s *Session, args [][]byte) error {
		o, err := parseSortOptions(args, mayStore)
		if err = cmp.Or(s.authorizeSort(&o, args), err); err != nil {
			return err
		}
		elements, err := s.chooseSorted(args[1], o)
		if err != nil {
			return err
		}
		if o.gets == nil {
			o.gets = []keyPattern{{itself: true}}
		}
		if o.storeAt > 0 {
			return s.storeSorted(args[o.storeAt], elements, o.gets)
		}
		s.w.Array(len(elements) * len(o.gets))
		for _, element := range elements {
			for _, get := range o.gets {
				if value, found := s.follow(get, element); found {
					s.w.Bulk(value)
				} else {
					s.w.Null()
				}
			}
		}
		return nil
	}
}

func (s *Session) storeSorted(key []byte, elements [][]byte, gets []keyPattern) error {
	var items [][]byte
	for _, element := range elements {
		for _, get := range gets {
			value, found := s.follow(get, element)
			if !found {
				value = nil
			}
			items = append(items, bytes.Clone(value))
		}
	}
	return s.storeResult(key, len(items), store.EventSortStore, func() {
		for _, item := range items {
			s.tx.Push(key, item, false)
		}
	})
}

// chooseSorted returns copies of the elements within the limit, in their order.
func (s *Session) chooseSorted(key []byte, o sortOptions) ([][]byte, error) {
	typ := s.tx.Type(key)
	s.countLookup(typ != store.None)
	if !slices.Contains([]store.Type{store.None, store.List, store.Set, store.ZSet}, typ) {
		return nil, errWrongType
	}
	size := s.tx.Len(key)
	first := int(min(max(o.offset, 0), int64(size)))
	n := size - first
	if o.count >= 0 {
		n = int(min(o.count, int64(n)))
	}
	var elements [][]byte
	keep := func(el store.Element) {
		if typ == store.List {
			el.Name = el.Value
		}
		elements = append(elements, bytes.Clone(el.Name))
	}
	if o.unsorted && typ != store.Set {
		if o.descending {
			first = size - 1 - first
		}
		s.tx.Range(key, first, o.descending, func(el store.Element) bool {
			keep(el)
			return len(elements) < n
		})
		return elements[:n], nil
	}
	s.eachElement(key, typ, keep)
	if o.unsorted && (o.storeAt > 0 || s.script != nil) {
		// A set has no order of its own to store, or to give a script.
		o.unsorted, o.alpha, o.by = false, true, keyPattern{itself: true}
	}
	if !o.unsorted {
		if err := s.sortByWeight(elements, &o); err != nil {
			return nil, err
		}
	}
	return elements[first : first+n], nil
}

// weighed is an element with what it sorts by: text with ALPHA, and otherwise score.
type weighed struct {
	element, text []byte
	hasText       bool
	score         float64
	index         int
}

func (s *Session) sortByWeight(elements [][]byte, o *sortOptions) error {
	all := make([]weighed, len(elements))
	for i, element := range elements {
		w := &all[i]
		w.element, w.index = element, i
		weight, found := s.follow(o.by, element)
		switch {
		case !found:
		case o.alpha && o.storeAt > 0:
			w.text, w.hasText = bytes.Clone(weight), true
		case o.alpha:
			// Redis collates C strings unless it stores.
			w.text, w.hasText = bytes.Clone(echoed(weight)), true
		default:
			if w.score, found = parseWeight(weight); !found {
				return replyError("ERR One or more scores can't be converted into double")
			}
		}
	}
	slices.SortFunc(all, func(a, b weighed) int {
		order := cmp.Compare(a.score, b.score)
		if o.alpha {
			order = cmp.Or(countTrue(a.hasText)-countTrue(b.hasText), bytes.Compare(a.text, b.text))
		} else if order == 0 {
			order = bytes.Compare(a.element, b.element)
		}
		if o.descending {
			order = -order
		}
		return cmp.Or(order, a.index-b.index)
	})
	for i := range all {
		elements[i] = all[i].element
	}
	return nil
}

// parseWeight is as lax as number.ParseBound about space and empty text, but refuses
// a number that is out of range, or too small to keep all of its bits.
func parseWeight(text []byte) (float64, bool) {
	const smallestNormal = 0x1p-1022
	if text = echoed(text); len(text) == 0 {
		return 0, true
	}
	weight, ok := number.ParseFloat(bytes.TrimLeft(text, " \t\n\v\f\r"))
	return weight, ok && (weight == 0 || math.Abs(weight) >= smallestNormal)
}
