package lua

import (
	"slices"

	vm "github.com/yuin/gopher-lua"

	"github.com/godwitdb/godwit/internal/lua/syntax"
)

// An instruction is, from its high bits down, an opcode (6 bits), A (8), C (9) and B (9). Some read C and B as one
// number, and jumps add maxJump to theirs. An operand with constantBit names a constant instead of a register.
const (
	maxWide     = 1<<18 - 1
	maxJump     = maxWide >> 1
	constantBit = 1 << 8
	// maxRegisters leaves one spare, since a tail call loses the last register of its frame.
	maxRegisters = 254
	// maxTreeDepth bounds the generator's recursion, which a chain such as a+b+c+... deepens.
	maxTreeDepth = 20_000
	// all is a count of values that means as many as there are.
	all = vm.MultRet
)

// The operands for the constants that every function starts with. A box holds its value under the key 1.
const (
	notesOperand = constantBit | iota
	boxKey
	zeroOperand
)

// generator writes the instructions of one function. Registers are a stack: variables, then values in use.
type generator struct {
	function  *syntax.Function
	proto     *vm.FunctionProto
	notes     *notes
	constants map[Value]int
	registers map[*syntax.Var]int
	top       int   // the first free register
	line      int   // for the next instruction
	breaks    []int // jumps out of the innermost loop
	depth     int
}

func generate(program *Program, f *syntax.Function, depth int) *vm.FunctionProto {
	proto := blankProto
	g := generator{
		function: f, proto: &proto, notes: &notes{program: program, origins: map[int][]origin{}},
		constants: map[Value]int{}, registers: map[*syntax.Var]int{}, line: f.Line, depth: depth,
	}
	proto.Constants = []Value{g.notes, Number(1), Number(0)}
	proto.NumParameters, proto.NumUpvalues = uint8(len(f.Params)), uint8(len(f.Upvalues))
	proto.IsVarArg, proto.NumUsedRegisters = 0, 2
	if f.Vararg {
		proto.IsVarArg = vm.VarArgIsVarArg
	}
	g.reserve(len(f.Params))
	g.bind(f.Params, 0)
	if f.Arg != nil && f.Arg.Used {
		at := g.top
		if f.UsesDots {
			g.list(nil, 1)
		} else {
			g.callHelper(g.pushConstant(packArgs), g.list([]*syntax.Expr{{Kind: syntax.Dots}}, all), 1)
		}
		g.bind([]*syntax.Var{f.Arg}, at)
	}
	g.block(f.Body)
	g.emit(vm.OP_RETURN, 0, 1, 0)
	program.size += 512 + 16*len(proto.Code) + 64*len(proto.Constants) + 96*len(g.notes.origins)
	return &proto
}

// fail ends the compilation. Compile recovers.
func (g *generator) fail(message string) {
	panic(&syntax.Error{Chunk: g.notes.program.name, Line: g.line, Message: message})
}

func (g *generator) here() int { return len(g.proto.Code) }

// emit writes an instruction. In place of a line the machine is given the instruction's own number, counted from
// one, which is all that it will tell of a running function.
func (g *generator) emit(op, a, b, c int) {
	g.proto.Code = append(g.proto.Code, uint32(op)<<26|uint32(a<<18|c<<9|b))
	g.proto.DbgSourcePositions = append(g.proto.DbgSourcePositions, g.here())
	g.notes.lines = append(g.notes.lines, int32(g.line))
}

func decode(instruction uint32) (op, a, b, c int) {
	return int(instruction >> 26), int(instruction >> 18 & 0xff), int(instruction & 0x1ff), int(instruction >> 9 & 0x1ff)
}

// blame records the origins of the last instruction's operands.
func (g *generator) blame(origins ...origin) {
	if slices.ContainsFunc(origins, func(o origin) bool { return o.kind != "" }) {
		g.notes.origins[g.here()-1] = origins
	}
}

// jump writes a jump that has yet to be aimed.
func (g *generator) jump(op, a int) []int {
	g.emit(op, a, 0, 0)
	return []int{g.here() - 1}
}

func (g *generator) aim(jumps []int, target int) {
	for _, from := range jumps {
		distance := target - from - 1
		if max(distance, -distance) > maxJump {
			g.fail("control structure too long")
		}
		g.proto.Code[from] |= uint32(distance + maxJump)
	}
}

// reserve returns the first of n fresh registers.
func (g *generator) reserve(n int) int {
	if g.top += n; g.top > maxRegisters {
		g.fail("function or expression too complex")
	}
	g.proto.NumUsedRegisters = max(g.proto.NumUsedRegisters, uint8(g.top+1))
	return g.top - n
}

// constant returns the index of v. As in Lua, 0 and -0 are one constant: whichever comes first.
func (g *generator) constant(v Value) int {
	index, ok := g.constants[v]
	if !ok {
		if index = len(g.proto.Constants); index > maxWide {
			g.fail("constant table overflow")
		}
		g.constants[v], g.proto.Constants = index, append(g.proto.Constants, v)
	}
	return index
}

func (g *generator) pushConstant(v Value) int {
	at := g.reserve(1)
	g.emit(vm.OP_LOADK, at, g.constant(v), 0)
	return at
}

// callHelper calls the function in a register, and leaves its results from there on.
func (g *generator) callHelper(at, args, results int) {
	g.emit(vm.OP_CALL, at, args+1, results+1)
	g.top = at
	g.reserve(max(results, 0))
}

func (g *generator) move(to, from int) {
	if to != from {
		g.emit(vm.OP_MOVE, to, from, 0)
	}
}

// boxed reports whether closures must share v, and cannot just copy its value.
func boxed(v *syntax.Var) bool { return v.Captured && v.Assigned }

// bind makes variables of the values in the registers from first on.
func (g *generator) bind(vars []*syntax.Var, first int) {
	for i, v := range vars {
		g.registers[v] = first + i
		if boxed(v) {
			box := g.reserve(1)
			g.emit(vm.OP_NEWTABLE, box, 1, 0)
			g.emit(vm.OP_SETTABLE, box, boxKey, first+i)
			g.move(first+i, box)
			g.top = box
		}
	}
}

func (g *generator) block(body []*syntax.Stmt) {
	top := g.top
	g.statements(body)
	g.top = top
}

func (g *generator) statements(body []*syntax.Stmt) {
	for _, stmt := range body {
		top := g.top
		g.line = stmt.Line
		g.statement(stmt)
		if g.top = top; stmt.Kind == syntax.Declare || stmt.Kind == syntax.LocalFunction {
			g.top += len(stmt.Vars)
		}
	}
}

func (g *generator) statement(stmt *syntax.Stmt) {
	first := g.top
	switch stmt.Kind {
	case syntax.Declare:
		g.list(stmt.Values, len(stmt.Vars))
		g.bind(stmt.Vars, first)
	case syntax.LocalFunction:
		g.list(nil, 1)
		g.bind(stmt.Vars, first)
		g.assign(stmt.Line, []*syntax.Expr{{Kind: syntax.Local, Var: stmt.Vars[0]}}, stmt.Values)
	case syntax.Assign:
		g.assign(stmt.Line, stmt.Targets, stmt.Values)
	case syntax.Evaluate:
		g.multiple(stmt.Values[0], vm.OP_CALL, 0)
	case syntax.Do:
		g.block(stmt.Body)
	case syntax.If:
		g.branches(stmt)
	case syntax.Return:
		g.leave(stmt.Values)
	case syntax.Break:
		g.breaks = append(g.breaks, g.jump(vm.OP_JMP, 0)...)
	default:
		outer := g.breaks
		g.breaks = nil
		g.loop(stmt)
		g.aim(g.breaks, g.here())
		g.breaks = outer
	}
}

func (g *generator) branches(stmt *syntax.Stmt) {
	var done []int
	for i, condition := range stmt.Values {
		skip := g.jumpIf(condition, false)
		g.block(stmt.Branches[i])
		if i+1 < len(stmt.Values) || len(stmt.Body) > 0 {
			done = append(done, g.jump(vm.OP_JMP, 0)...)
		}
		g.aim(skip, g.here())
	}
	g.block(stmt.Body)
	g.aim(done, g.here())
}

func (g *generator) leave(values []*syntax.Expr) {
	first := g.top
	switch {
	case len(values) == 1 && !values[0].Multiple():
		g.emit(vm.OP_RETURN, g.register(values[0]), 2, 0)
	case len(values) == 1 && values[0].Kind != syntax.Dots:
		g.multiple(values[0], vm.OP_TAILCALL, all)
	default:
		g.emit(vm.OP_RETURN, first, g.list(values, all)+1, 0)
	}
}

func (g *generator) loop(stmt *syntax.Stmt) {
	start, state := g.here(), g.top
	switch stmt.Kind {
	case syntax.While:
		g.breaks = g.jumpIf(stmt.Values[0], false)
		g.block(stmt.Body)
		g.aim(g.jump(vm.OP_JMP, 0), start)
	case syntax.Repeat:
		g.statements(stmt.Body)
		g.aim(g.jumpIf(stmt.Values[0], false), start)
	case syntax.Count:
		coerce := slices.ContainsFunc(stmt.Values, func(e *syntax.Expr) bool { return e.Kind != syntax.Number })
		if coerce {
			g.pushConstant(loopBounds)
		}
		for _, e := range stmt.Values {
			g.push(e)
		}
		if g.line = stmt.Line; coerce {
			g.callHelper(state, 3, 3)
		}
		start = g.loopBody(stmt, g.jump(vm.OP_FORPREP, state))
		g.aim(g.jump(vm.OP_FORLOOP, state), start)
	case syntax.Iterate:
		g.list(stmt.Values, 3)
		start = g.loopBody(stmt, g.jump(vm.OP_JMP, 0))
		g.emit(vm.OP_TFORLOOP, state, 0, len(stmt.Vars))
		g.blame(origin{fromLoop, "(for generator)"})
		g.aim(g.jump(vm.OP_JMP, 0), start)
	}
}

// loopBody writes the body of a for loop, which entry jumps over to reach the test, and returns where it starts.
func (g *generator) loopBody(stmt *syntax.Stmt, entry []int) int {
	start := g.here()
	g.bind(stmt.Vars, g.reserve(len(stmt.Vars)))
	g.block(stmt.Body)
	g.aim(entry, g.here())
	g.line = stmt.Line
	return start
}

// assign evaluates the targets' tables and keys, then the values, and stores from right to left.
func (g *generator) assign(line int, targets, values []*syntax.Expr) {
	single := len(targets) == 1 && len(values) == 1
	if target := targets[0]; single && target.Kind == syntax.Local && !boxed(target.Var) {
		g.into(g.registers[target.Var], values[0])
		return
	}
	prepare := func(e *syntax.Expr) operand {
		if v := e.Bare().Var; v != nil && slices.ContainsFunc(targets, func(t *syntax.Expr) bool { return t.Var == v }) {
			return operand{at: g.push(e)} // this very statement changes it
		}
		return g.early(e)
	}
	places := make([][2]operand, len(targets))
	for i, target := range targets {
		if target.Kind == syntax.Index {
			places[i] = [2]operand{prepare(target.Left), prepare(target.Right)}
		}
	}
	first := g.top
	if single {
		first = g.register(values[0])
	} else {
		g.list(values, len(targets))
	}
	for i, target := range slices.Backward(targets) {
		top := g.top
		g.store(line, target, places[i], first+i)
		g.top = top
	}
}

func (g *generator) store(line int, target *syntax.Expr, place [2]operand, value int) {
	g.line = line
	switch {
	case target.Kind == syntax.Index:
		table, key := g.lateRegister(place[0]), g.late(place[1])
		g.line = line
		g.emit(vm.OP_SETTABLE, table, key, value)
		g.blame(originOf(target.Left))
	case target.Kind == syntax.Global:
		table := g.reserve(1)
		g.emit(vm.OP_GETGLOBAL, table, 0, 0)
		g.emit(vm.OP_SETTABLE, table, g.pushConstant(String(target.Text)), value)
	case boxed(target.Var):
		g.emit(vm.OP_SETTABLE, g.box(target), boxKey, value)
	default:
		g.move(g.registers[target.Var], value)
	}
}
