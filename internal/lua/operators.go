package lua

import (
	"strings"

	vm "github.com/yuin/gopher-lua"

	"github.com/godwitdb/godwit/internal/lua/syntax"
)

// maxIndexChain is how many tables a lookup may be passed on to.
const maxIndexChain = 100

// takeOverOperators gives values of every type the metatable that the machine consults. Scripts never see it.
func (s *State) takeOverOperators() {
	events := s.l.CreateTable(0, 16)
	for event, fn := range map[string]*Function{
		"__index":    helper(func(s *State) int { return s.result(s.index(s.Arg(1), s.Arg(2))) }),
		"__newindex": helper((*State).assignIndex),
		"__call":     helper((*State).callObject),
		"__len":      helper((*State).length),
		"__eq":       helper(func(s *State) int { return s.result(Bool(s.equalObjects(s.Arg(1), s.Arg(2)))) }),
		"__lt":       helper(func(s *State) int { return s.result(Bool(s.less(s.Arg(1), s.Arg(2)))) }),
		"__le":       helper(func(s *State) int { return s.result(Bool(s.objectsInOrder(s.Arg(1), s.Arg(2)))) }),
		"__add":      arithmetic(syntax.Add, "__add"),
		"__sub":      arithmetic(syntax.Sub, "__sub"),
		"__mul":      arithmetic(syntax.Mul, "__mul"),
		"__div":      arithmetic(syntax.Div, "__div"),
		"__unm":      helper(negate),
	} {
		events.RawSetString(event, fn)
	}
	for _, sample := range []Value{Nil, True, Number(0), String(""), modulo, &Table{}, &thread{}, &userdata{}} {
		s.l.SetMetatable(sample, events)
	}
}

func (s *State) metatable(v Value) *Table {
	switch v := v.(type) {
	case *Table:
		return v.meta
	case String:
		return s.stringMeta
	case *userdata:
		return v.meta
	}
	return nil
}

func (s *State) metamethod(v Value, event string) Value { return s.metatable(v).metamethod(event) }

// eitherMetamethod calls the metamethod of a or else of b. It returns Go's nil if neither has one.
func (s *State) eitherMetamethod(a, b Value, event string) Value {
	fn := s.metamethod(a, event)
	if isNil(fn) {
		if fn = s.metamethod(b, event); isNil(fn) {
			return nil
		}
	}
	return s.apply(fn, a, b)
}

// index is object[key].
func (s *State) index(object, key Value) Value {
	for passed := range maxIndexChain {
		t, isTable := object.(*Table)
		if isTable {
			if value := t.Get(key); t.meta == nil || !isNil(value) {
				return value
			}
		}
		next := s.metamethod(object, "__index")
		switch {
		case next.Type() == vm.LTFunction:
			return s.apply(next, object, key)
		case !isNil(next):
			object = next
		case isTable:
			return Nil
		default:
			s.typeError("index", object, passed)
		}
	}
	s.runError("loop in gettable")
	return nil
}

// assignIndex is object[key] = value.
func (s *State) assignIndex() int {
	object, key, value := s.Arg(1), s.Arg(2), detach(s.Arg(3))
	for passed := range maxIndexChain {
		next := s.metamethod(object, "__newindex")
		if t, ok := object.(*Table); ok {
			t.checkWritable()
			if slot := t.slot(key); *slot != nil || isNil(next) {
				*slot = stored(value)
				return 0
			}
		}
		switch {
		case next.Type() == vm.LTFunction:
			s.apply(next, object, key, value)
			return 0
		case isNil(next):
			s.typeError("index", object, passed)
		}
		object = next
	}
	s.runError("loop in settable")
	return 0
}

// callObject calls its first argument, which is no function, with the others.
func (s *State) callObject() int {
	fn, ok := s.metamethod(s.Arg(1), "__call").(*Function)
	if !ok {
		s.typeError("call", s.Arg(1), 0)
	}
	s.l.Insert(fn, 1)
	s.l.Call(s.NArgs()-1, all)
	return s.NArgs()
}

// length is # for all but strings. Tables ignore __len in Lua 5.1.
func (s *State) length() int {
	v := s.Arg(1)
	if t, ok := v.(*Table); ok {
		return s.result(integer(t.Len()))
	}
	result := s.eitherMetamethod(v, Nil, "__len")
	if result == nil {
		s.typeError("get length of", v, 0)
	}
	return s.result(result)
}

func arithmetic(op syntax.Kind, event string) *Function {
	return helper(func(s *State) int { return s.calculate(op, event) })
}

// calculate does arithmetic on its one or two arguments, of any type.
func (s *State) calculate(op syntax.Kind, event string) int {
	a, b := s.Arg(1), s.Arg(s.NArgs())
	x, leftOK := ToNumber(a)
	y, rightOK := ToNumber(b)
	if leftOK && rightOK {
		return s.number(syntax.Arithmetic(op, x, y))
	}
	result := s.eitherMetamethod(a, b, event)
	if result == nil {
		s.typeError("perform arithmetic on", s.Arg(1+flag(leftOK)), flag(leftOK))
	}
	return s.result(result)
}

func isText(v Value) bool {
	switch v.(type) {
	case String, Number:
		return true
	}
	return false
}

// concatenate joins its arguments, from the right.
func (s *State) concatenate() int {
	for last := s.NArgs(); last > 1; last = s.NArgs() {
		first, a, b := last-1, s.Arg(last-1), s.Arg(last)
		var joined Value
		if isText(a) && isText(b) {
			for first > 1 && isText(s.Arg(first-1)) {
				first--
			}
			joined = s.join(first, last)
		} else if joined = s.eitherMetamethod(a, b, "__concat"); joined == nil {
			culprit := first + flag(isText(a))
			s.typeError("concatenate", s.Arg(culprit), culprit-1)
		}
		s.l.Replace(first, joined)
		s.l.SetTop(first)
	}
	return 1
}

func (s *State) join(first, last int) Value {
	var room [8]string
	parts, size := room[:0], 0
	for i := first; i <= last; i++ {
		part, _ := ToString(s.Arg(i))
		parts, size = append(parts, part), size+len(part)
	}
	s.charge(stringBytes + size)
	return String(strings.Join(parts, ""))
}

// compareBy calls the metamethod that a and b share, if they share one.
func (s *State) compareBy(event string, a, b Value) (result, ok bool) {
	fn := s.metamethod(a, event)
	if isNil(fn) || fn != s.metamethod(b, event) {
		return false, false
	}
	return truthy(s.apply(fn, a, b)), true
}

// equalObjects is == for two different tables or userdata.
func (s *State) equalObjects(a, b Value) bool {
	result, _ := s.compareBy("__eq", a, b)
	return result
}

// less is a < b.
func (s *State) less(a, b Value) bool {
	if a.Type() != b.Type() {
		s.runError("attempt to compare " + typeName(a) + " with " + typeName(b))
	}
	switch a := a.(type) {
	case Number:
		return a < b.(Number)
	case String:
		return a < b.(String)
	}
	result, ok := s.compareBy("__lt", a, b)
	if !ok {
		s.runError("attempt to compare two " + typeName(a) + " values")
	}
	return result
}

// objectsInOrder is a <= b for two values of one type that is neither number nor string.
func (s *State) objectsInOrder(a, b Value) bool {
	if result, ok := s.compareBy("__le", a, b); ok {
		return result
	}
	return !s.less(b, a)
}
