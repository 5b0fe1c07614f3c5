package lua

import (
	"fmt"
	"strconv"

	vm "github.com/yuin/gopher-lua"

	"github.com/godwitdb/godwit/internal/lua/libc"
)

type (
	// Value is Nil, a Bool, Number, String, *Table or *Function, a coroutine or a userdata. It is never Go's nil.
	Value = vm.LValue
	// Bool is a Lua boolean.
	Bool = vm.LBool
	// Number is a Lua number.
	Number = vm.LNumber
	// String is a Lua string.
	String = vm.LString
	// Function is a function in Lua or in Go. It belongs to one State.
	Function = vm.LFunction
)

// The booleans.
const (
	True  = Bool(true)
	False = Bool(false)
)

// Nil is Lua's nil.
var Nil = vm.LNil

// userdata is cjson.null, or made by newproxy.
type userdata struct {
	meta *Table
	id   identity
}

func (*userdata) String() string      { return "userdata" }
func (*userdata) Type() vm.LValueType { return vm.LTUserData }

// identity stands in for an object's address, which would differ between replicas. Objects get one when they first
// need it, so it is unique within a run; 0 is none yet. It is a Value so that a function can keep it as an upvalue.
type identity uint32

func (identity) String() string      { return "identity" }
func (identity) Type() vm.LValueType { return vm.LTUserData }

// Each phase draws from its own range, so that a run does not depend on those before it.
const (
	firstRunID  identity = 1 << 28
	firstLoadID identity = 1 << 31
)

func (s *State) newID() identity {
	if !s.running {
		s.setupID++
		return s.setupID
	}
	s.runID++
	return s.runID
}

// identify returns the identity of a table, function, coroutine or userdata.
func (s *State) identify(v Value) identity {
	var id *identity
	switch v := v.(type) {
	case *Table:
		id = &v.id
	case *thread:
		id = &v.id
	case *userdata:
		id = &v.id
	case *Function:
		if n := len(v.Upvalues); n > 0 {
			if id, ok := v.Upvalues[n-1].Value().(identity); ok {
				return id
			}
		}
		id, slot := s.newID(), new(vm.Upvalue)
		slot.SetValue(id)
		v.Upvalues = append(v.Upvalues, slot)
		return id
	}
	if *id == 0 {
		*id = s.newID()
	}
	return *id
}

// plainText is tostring without the metamethod.
func (s *State) plainText(v Value) string {
	if text, ok := ToString(v); ok {
		return text
	}
	if kind := v.Type(); kind == vm.LTNil || kind == vm.LTBool {
		return v.String()
	}
	if v == s.null {
		return "userdata: (nil)"
	}
	return fmt.Sprintf("%s: 0x%012x", typeName(v), uint32(s.identify(v)))
}

// typeName is Lua's type.
func typeName(v Value) string { return v.Type().String() }

// truthy reports whether v is neither nil nor false.
func truthy(v Value) bool {
	if b, ok := v.(Bool); ok {
		return bool(b)
	}
	return !isNil(v)
}

func isNil(v Value) bool {
	_, ok := v.(*vm.LNilType)
	return ok
}

// ToString returns the text of a string or a number.
func ToString(v Value) (string, bool) {
	switch v := v.(type) {
	case String:
		return string(v), true
	case Number:
		return formatNumber(float64(v)), true
	}
	return "", false
}

// ToNumber returns the value of a number, or of a string that spells one.
func ToNumber(v Value) (float64, bool) {
	switch v := v.(type) {
	case Number:
		return float64(v), true
	case String:
		return libc.ParseNumber(string(v))
	}
	return 0, false
}

// numberDigits is the precision of Lua's "%.14g".
const numberDigits = 14

// formatNumber prints f as Lua does.
func formatNumber(f float64) string {
	if n := libc.Long(f); float64(n) == f && n != 0 && -1e14 < n && n < 1e14 {
		return strconv.FormatInt(n, 10)
	}
	var room [32]byte
	return string(libc.AppendFloat(room[:0], f, 'g', numberDigits, false))
}

// smallNumbers saves an allocation for each of the commonest lengths, indexes and bytes.
var smallNumbers = func() (values [1024]Value) {
	for i := range values {
		values[i] = Number(i)
	}
	return values
}()

func number(f float64) Value {
	if f > 0 && f < float64(len(smallNumbers)) && f == float64(int(f)) {
		return smallNumbers[int(f)]
	}
	return Number(f)
}

// detach readies a value to be kept. The machine allocates numbers in blocks, and one would keep its whole block alive.
func detach(v Value) Value {
	if n, ok := v.(Number); ok {
		return number(float64(n))
	}
	return v
}

func integer(n int) Value {
	if uint(n) < uint(len(smallNumbers)) {
		return smallNumbers[n]
	}
	return Number(n)
}

// flag returns 1 for true.
func flag(b bool) int {
	if b {
		return 1
	}
	return 0
}
