package lua

import (
	"slices"

	vm "github.com/yuin/gopher-lua"

	"github.com/godwitdb/godwit/internal/lua/syntax"
)

// operand is a value that an instruction will read: a register, or an expression to evaluate at the last moment. Lua
// reads a local in place, so in x + f() it sees what f did to x.
type operand struct {
	at      int
	pending *syntax.Expr
}

func (g *generator) early(e *syntax.Expr) operand {
	if bare := e.Bare(); bare.Literal() || bare.Kind == syntax.Local {
		return operand{pending: bare}
	}
	return operand{at: g.push(e)}
}

// late returns the register or constant that holds o.
func (g *generator) late(o operand) int {
	if o.pending != nil && o.pending.Literal() {
		if index := g.constant(literal(o.pending)); index < constantBit {
			return index | constantBit
		}
	}
	return g.lateRegister(o)
}

func (g *generator) lateRegister(o operand) int {
	if o.pending != nil {
		return g.register(o.pending)
	}
	return o.at
}

func literal(e *syntax.Expr) Value {
	switch e.Kind {
	case syntax.Nil:
		return Nil
	case syntax.Number:
		return Number(e.Number)
	case syntax.String:
		return String(e.Text)
	}
	return Bool(e.Kind == syntax.True)
}

// operands evaluates both sides of e.
func (g *generator) operands(e *syntax.Expr) (left, right int) {
	first := g.early(e.Left)
	right = g.late(g.early(e.Right))
	if e.Kind == syntax.Index {
		left = g.lateRegister(first)
	} else {
		left = g.late(first)
	}
	g.line = e.Line
	return left, right
}

// register returns a register that holds e: a variable's own, or a fresh one.
func (g *generator) register(e *syntax.Expr) int {
	if bare := e.Bare(); bare.Kind == syntax.Local && !boxed(bare.Var) {
		return g.registers[bare.Var]
	}
	return g.push(e)
}

// push evaluates e into a fresh register.
func (g *generator) push(e *syntax.Expr) int {
	g.into(g.top, e)
	return g.reserve(1)
}

// box returns a register that holds a variable's box.
func (g *generator) box(e *syntax.Expr) int {
	if e.Kind == syntax.Local {
		return g.registers[e.Var]
	}
	at := g.reserve(1)
	g.emit(vm.OP_GETUPVAL, at, slices.Index(g.function.Upvalues, e.Var), 0)
	return at
}

func (g *generator) descend() {
	if g.depth++; g.depth > maxTreeDepth {
		g.fail("chunk has too many syntax levels")
	}
}

// into evaluates e into a variable's register, or the first free one. It writes to a variable only at the end.
func (g *generator) into(to int, e *syntax.Expr) {
	g.descend()
	top := g.top
	g.line = e.Line
	switch e.Kind {
	case syntax.Nil, syntax.True, syntax.False, syntax.Number, syntax.String:
		g.emit(vm.OP_LOADK, to, g.constant(literal(e)), 0)
	case syntax.Local, syntax.Upvalue, syntax.Global:
		g.variable(to, e)
	case syntax.Paren:
		g.into(to, e.Left)
	case syntax.Index:
		table, key := g.operands(e)
		g.emit(vm.OP_GETTABLE, to, table, key)
		g.blame(originOf(e.Left))
	case syntax.Not, syntax.Neg, syntax.Len:
		from := g.register(e.Left)
		g.line = e.Line
		g.emit([]int{vm.OP_NOT, vm.OP_UNM, vm.OP_LEN}[e.Kind-syntax.Not], to, from, 0)
		g.blame(originOf(e.Left))
	case syntax.Add, syntax.Sub, syntax.Mul, syntax.Div:
		g.arithmetic(to, e)
	case syntax.Eq, syntax.Ne, syntax.Lt, syntax.Le, syntax.Gt, syntax.Ge:
		holds := g.jumpIf(e, true)
		g.emit(vm.OP_LOADBOOL, to, 0, 1)
		g.aim(holds, g.here())
		g.emit(vm.OP_LOADBOOL, to, 1, 0)
	case syntax.Closure:
		g.closure(to, e.Function)
	default:
		g.atTop(e)
		g.move(to, top)
	}
	g.top = top
	g.depth--
}

// arithmetic has a result of zero worked out again, by signedZero, since the machine turns -0 into 0.
func (g *generator) arithmetic(to int, e *syntax.Expr) {
	nonzero := func(e *syntax.Expr) bool { return e.Kind == syntax.Number && e.Number != 0 }
	safe := e.Kind <= syntax.Sub && (nonzero(e.Left) || nonzero(e.Right))
	left, right := g.operands(e)
	result := to
	if !safe && (to == left || to == right) {
		result = g.reserve(1)
	}
	g.emit(vm.OP_ADD+int(e.Kind-syntax.Add), result, left, right)
	g.blame(originOf(e.Left), originOf(e.Right))
	if !safe {
		g.emit(vm.OP_EQ, 1, result, zeroOperand) // skips the next unless they are equal
		g.emit(vm.OP_UNM, result, notesOperand, 0)
		g.move(to, result)
	}
}

func (g *generator) variable(to int, e *syntax.Expr) {
	switch {
	case e.Kind == syntax.Global:
		if quick := slices.Index(quickGlobals, e.Text); quick > 0 {
			g.emit(vm.OP_GETGLOBAL, to, quick, 0)
			return
		}
		table := g.reserve(1)
		g.emit(vm.OP_GETGLOBAL, table, 0, 0)
		g.emit(vm.OP_GETTABLE, to, table, g.pushConstant(String(e.Text)))
	case boxed(e.Var):
		g.emit(vm.OP_GETTABLE, to, g.box(e), boxKey)
	case e.Kind == syntax.Local:
		g.move(to, g.registers[e.Var])
	default:
		g.emit(vm.OP_GETUPVAL, to, slices.Index(g.function.Upvalues, e.Var), 0)
	}
}

// atTop evaluates the expressions that can only end up in the first free register.
func (g *generator) atTop(e *syntax.Expr) {
	top := g.top
	switch e.Kind {
	case syntax.And, syntax.Or:
		g.into(top, e.Left)
		done := g.test(top, e.Kind == syntax.Or)
		g.into(top, e.Right)
		g.aim(done, g.here())
	case syntax.Mod, syntax.Pow:
		// The left side comes first, so that a chain of these takes no more registers than one.
		left := g.early(e.Left)
		g.top = top
		g.reserve(2)
		if left.pending == nil {
			g.move(top+1, left.at)
		}
		if g.push(e.Right); left.pending != nil {
			g.into(top+1, left.pending)
		}
		helper := modulo
		if e.Kind == syntax.Pow {
			helper = power
		}
		g.line = e.Line
		g.emit(vm.OP_LOADK, top, g.constant(helper), 0)
		g.callHelper(top, 2, 1)
		g.blame(originOf(e.Left), originOf(e.Right))
	case syntax.Concat:
		g.pushConstant(concatenate)
		var origins []origin
		rest := e
		for ; rest.Bare().Kind == syntax.Concat; rest = rest.Bare().Right {
			g.push(rest.Bare().Left)
			origins = append(origins, originOf(rest.Bare().Left))
		}
		g.push(rest)
		g.line = e.Line
		g.callHelper(top, len(origins)+1, 1)
		g.blame(append(origins, originOf(rest))...)
	case syntax.Table:
		g.table(e)
	default:
		g.multiple(e, vm.OP_CALL, 1)
	}
}

// list pushes the wanted number of values, and returns how many that is. It returns all if only the run can tell.
func (g *generator) list(values []*syntax.Expr, wanted int) int {
	for i, e := range values {
		if i == len(values)-1 && e.Multiple() {
			if wanted == all {
				g.multiple(e, vm.OP_CALL, all)
			} else {
				g.multiple(e, vm.OP_CALL, max(wanted-i, 0))
			}
			return wanted
		}
		g.push(e)
	}
	if missing := wanted - len(values); missing > 0 {
		first := g.reserve(missing)
		g.emit(vm.OP_LOADNIL, first, g.top-1, 0)
	}
	return max(wanted, len(values))
}

// multiple pushes the results of a call, or the extra arguments.
func (g *generator) multiple(e *syntax.Expr, op, results int) {
	at, self := g.top, 0
	var callee origin
	switch e.Kind {
	case syntax.Dots:
		g.emit(vm.OP_VARARG, at, results+1, 0)
		g.reserve(max(results, 0))
		return
	case syntax.Method:
		object := g.register(e.Left)
		g.top = at
		g.reserve(1)
		g.line = e.Right.Line
		g.emit(vm.OP_SELF, at, object, g.pushConstant(String(e.Right.Text)))
		g.blame(originOf(e.Left))
		callee, self = origin{fromMethod, e.Right.Text}, 1
	default:
		g.push(e.Left)
		callee = originOf(e.Left)
	}
	args := g.list(e.List, all)
	if args != all {
		args += self
	}
	g.line = e.Line
	g.emit(op, at, args+1, results+1)
	g.blame(callee)
	g.top = at
	g.reserve(max(results, 0))
}

func (g *generator) test(register int, when bool) []int {
	g.emit(vm.OP_TEST, register, 0, flag(when))
	return g.jump(vm.OP_JMP, 0)
}

// jumpIf returns the jumps that are taken when the truth of e is as given.
func (g *generator) jumpIf(e *syntax.Expr, when bool) (jumps []int) {
	g.descend()
	top := g.top
	switch e = e.Bare(); e.Kind {
	case syntax.Nil, syntax.True, syntax.False, syntax.Number, syntax.String:
		if truthy(literal(e)) == when {
			jumps = g.jump(vm.OP_JMP, 0)
		}
	case syntax.Not:
		jumps = g.jumpIf(e.Left, !when)
	case syntax.And, syntax.Or:
		decisive := e.Kind == syntax.Or
		short := g.jumpIf(e.Left, decisive)
		if jumps = g.jumpIf(e.Right, when); when == decisive {
			jumps = append(short, jumps...)
		} else {
			g.aim(short, g.here())
		}
	case syntax.Eq, syntax.Ne:
		left, right := g.operands(e)
		g.emit(vm.OP_EQ, flag(when == (e.Kind == syntax.Eq)), left, right)
		jumps = g.jump(vm.OP_JMP, 0)
	case syntax.Lt, syntax.Le, syntax.Gt, syntax.Ge:
		left, right := g.operands(e)
		if e.Kind >= syntax.Gt {
			left, right = right, left
		}
		g.emit(vm.OP_LT+flag(e.Kind == syntax.Le || e.Kind == syntax.Ge), flag(when), left, right)
		jumps = g.jump(vm.OP_JMP, 0)
	default:
		jumps = g.test(g.register(e), when)
	}
	g.top = top
	g.depth--
	return jumps
}
