package lua

func (s *State) openTable() {
	s.globals.SetString("table", s.library(
		entry{"concat", tableConcat},
		entry{"foreach", tableForEach},
		entry{"foreachi", tableForEachItem},
		entry{"getn", func(s *State) int { return s.result(integer(s.tableArg(1).Len())) }},
		entry{"maxn", tableMaxN},
		entry{"insert", tableInsert},
		entry{"remove", tableRemove},
		entry{"setn", tableSetN},
		entry{"sort", tableSort},
	))
}

func tableConcat(s *State) int {
	separator, t, b := s.optionalString(2, ""), s.tableArg(1), buffer{s: s}
	first, last := s.optionalInt(3, 1), s.optionalInt(4, t.Len())
	for i := first; i <= last; i++ {
		item := t.GetInt(i)
		text, ok := ToString(item)
		if !ok {
			s.Errorf("invalid value (%s) at index %d in table for 'concat'", typeName(item), i)
		}
		if b.add(text); i < last {
			b.add(separator)
		}
		s.step(1)
	}
	return b.finish()
}

func tableForEach(s *State) int {
	t, fn := s.tableArg(1), s.functionArg(2)
	for key, value := t.next(Nil); key != nil; key, value = t.next(key) {
		if result := s.apply(fn, key, value); !isNil(result) {
			return s.result(result)
		}
		s.step(1)
	}
	return 0
}

func tableForEachItem(s *State) int {
	t, fn := s.tableArg(1), s.functionArg(2)
	for i := range t.Len() {
		if result := s.apply(fn, integer(i+1), t.GetInt(i+1)); !isNil(result) {
			return s.result(result)
		}
		s.step(1)
	}
	return 0
}

func tableMaxN(s *State) int {
	var largest Number
	for key := range s.tableArg(1).All() {
		if n, ok := key.(Number); ok {
			largest = max(largest, n)
		}
		s.step(1)
	}
	return s.number(float64(largest))
}

func tableInsert(s *State) int {
	t := s.tableArg(1)
	end := t.Len() + 1
	switch s.NArgs() {
	case 2:
		t.SetInt(end, detach(s.Arg(2)))
	case 3:
		at := s.intArg(2)
		for i := end; i > at; i-- {
			t.SetInt(i, t.GetInt(i-1))
			s.step(1)
		}
		t.SetInt(at, detach(s.Arg(3)))
	default:
		s.Errorf("wrong number of arguments to 'insert'")
	}
	return 0
}

func tableRemove(s *State) int {
	t := s.tableArg(1)
	last := t.Len()
	at := s.optionalInt(2, last)
	if at < 1 || at > last {
		return 0
	}
	s.Push(t.GetInt(at))
	if last <= len(t.array) && !t.frozen {
		s.step(copy(t.array[at-1:], t.array[at:last]) / 8)
		at = last
	}
	for ; at < last; at++ {
		t.SetInt(at, t.GetInt(at+1))
		s.step(1)
	}
	t.SetInt(last, Nil)
	return 1
}

func tableSetN(s *State) int {
	s.tableArg(1)
	s.Errorf("'setn' is obsolete")
	return 0
}

// sorter is a quicksort that makes the comparisons that Lua's does, in the same order. It is not stable, so any other
// would order equal items differently.
type sorter struct {
	s     *State
	t     *Table
	order *Function // or nil for <
}

func tableSort(s *State) int {
	q := sorter{s: s, t: s.tableArg(1), order: optional(s, 2, (*State).functionArg, nil)}
	q.sort(1, q.t.Len())
	return 0
}

func (q sorter) less(a, b Value) bool {
	if q.s.step(1); q.order != nil {
		return truthy(q.s.apply(q.order, a, b))
	}
	return q.s.less(a, b)
}

func (q sorter) swap(i, j int) {
	a, b := q.t.GetInt(i), q.t.GetInt(j)
	q.t.SetInt(i, b)
	q.t.SetInt(j, a)
}

// arrange swaps two items if they are out of order, and says so.
func (q sorter) arrange(i, j int) bool {
	wrong := q.less(q.t.GetInt(j), q.t.GetInt(i))
	if wrong {
		q.swap(i, j)
	}
	return wrong
}

// sort recurses only into the smaller part.
func (q sorter) sort(low, high int) {
	for low < high {
		if q.arrange(low, high); high-low == 1 {
			return
		}
		middle := low + (high-low)/2
		if !q.arrange(low, middle) {
			q.arrange(middle, high)
		}
		if high-low == 2 {
			return
		}
		if split := q.partition(low, middle, high); split-low < high-split {
			q.sort(low, split-1)
			low = split + 1
		} else {
			q.sort(split+1, high)
			high = split - 1
		}
	}
}

// partition returns where the item at middle ends up. A sound order stops each scan at the range's end.
func (q sorter) partition(low, middle, high int) int {
	pivot := q.t.GetInt(middle)
	q.swap(middle, high-1)
	for up, down := low, high-1; ; q.swap(up, down) {
		for up++; q.less(q.t.GetInt(up), pivot); up++ {
			q.checkOrder(up <= high)
		}
		for down--; q.less(pivot, q.t.GetInt(down)); down-- {
			q.checkOrder(down >= low)
		}
		if down < up {
			q.swap(high-1, up)
			return up
		}
	}
}

func (q sorter) checkOrder(sound bool) {
	if !sound {
		q.s.Errorf("invalid order function for sorting")
	}
}
