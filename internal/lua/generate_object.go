package lua

import (
	"slices"

	vm "github.com/yuin/gopher-lua"

	"github.com/godwitdb/godwit/internal/lua/syntax"
)

// batchSize is how many items of a constructor wait in registers. It decides which of {[1]=a, b} wins.
const batchSize = 50

// closure has the new function copy its upvalues at once. A local function is in its register by then.
func (g *generator) closure(to int, f *syntax.Function) {
	if len(g.proto.FunctionPrototypes) > maxWide {
		g.fail("constant table overflow")
	}
	g.callHelper(g.pushConstant(closureCharges[len(f.Upvalues)]), 0, 0)
	g.emit(vm.OP_CLOSURE, to, len(g.proto.FunctionPrototypes), 0)
	g.proto.FunctionPrototypes = append(g.proto.FunctionPrototypes, generate(g.notes.program, f, g.depth))
	for _, v := range f.Upvalues {
		if register, ok := g.registers[v]; ok {
			g.emit(vm.OP_MOVE, 0, register, 0)
		} else {
			g.emit(vm.OP_GETUPVAL, 0, slices.Index(g.function.Upvalues, v), 0)
		}
	}
	if len(f.Upvalues) > 0 {
		g.emit(vm.OP_CLOSE, 0, 0, 0)
	}
}

func (g *generator) table(e *syntax.Expr) {
	var items []*syntax.Expr
	for _, field := range e.Fields {
		if field.Key == nil {
			items = append(items, field.Value)
		}
	}
	open := len(items) > 0 && e.Fields[len(e.Fields)-1].Key == nil && items[len(items)-1].Multiple()
	construct := constructor(len(items)-flag(open), len(e.Fields)-len(items))
	if len(items) == len(e.Fields) && len(items) <= batchSize {
		g.callHelper(g.pushConstant(construct), g.list(items, all), 1)
		return
	}
	// The table sits above the register for the helper that takes each batch, and the batch above the table.
	helper := g.reserve(1)
	table := g.pushConstant(construct)
	g.callHelper(table, 0, 1)
	done, waiting := 0, 0
	flush := func(args int) {
		g.emit(vm.OP_LOADK, helper, g.constant(batchSetter(done)), 0)
		g.callHelper(helper, args, 1)
		g.move(g.reserve(1), helper)
		done, waiting = done+waiting, 0
	}
	for i, field := range e.Fields {
		switch {
		case field.Key != nil:
			top := g.top
			key := g.early(field.Key)
			value := g.late(g.early(field.Value))
			at := g.late(key)
			g.line = field.Line
			g.emit(vm.OP_SETTABLE, table, at, value)
			g.top = top
		case open && i == len(e.Fields)-1:
			g.multiple(field.Value, vm.OP_CALL, all)
			flush(all)
		default:
			g.push(field.Value)
			if waiting++; waiting == batchSize {
				flush(1 + waiting)
			}
		}
	}
	if waiting > 0 {
		flush(1 + waiting)
	}
	g.move(helper, table)
}
