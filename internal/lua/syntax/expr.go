package syntax

import (
	"cmp"
	"math"

	"github.com/godwitdb/godwit/internal/lua/libc"
)

// operator is a binary operator, and how tightly it binds on each side.
type operator struct {
	kind        Kind
	left, right int
}

const unaryBinding = 8

var (
	binary = map[string]operator{
		"or": {Or, 1, 1}, "and": {And, 2, 2},
		"==": {Eq, 3, 3}, "~=": {Ne, 3, 3}, "<": {Lt, 3, 3}, "<=": {Le, 3, 3}, ">": {Gt, 3, 3}, ">=": {Ge, 3, 3},
		"..": {Concat, 5, 4}, "+": {Add, 6, 6}, "-": {Sub, 6, 6}, "*": {Mul, 7, 7}, "/": {Div, 7, 7}, "%": {Mod, 7, 7},
		"^": {Pow, 10, 9},
	}
	unary    = map[string]Kind{"not": Not, "-": Neg, "#": Len}
	literals = map[string]Kind{"nil": Nil, "true": True, "false": False, tokenNumber: Number, tokenString: String}
)

// Arithmetic applies one of the operators from Add to Pow, or Neg, which ignores b.
func Arithmetic(op Kind, a, b float64) float64 {
	switch op {
	case Add:
		return a + b
	case Sub:
		return a - b
	case Mul:
		return a * b
	case Div:
		return a / b
	case Mod:
		return libc.Mod(a, b)
	case Pow:
		return libc.Pow(a, b)
	}
	return -a
}

// fold works out operations on literals, in the cases where Lua does.
func fold(e *Expr) *Expr {
	left, right := e.Left, cmp.Or(e.Right, e.Left)
	truth := left.Kind != Nil && left.Kind != False
	switch {
	case !left.Literal():
	case e.Kind == Not && truth:
		return &Expr{Kind: False, Line: e.Line}
	case e.Kind == Not:
		return &Expr{Kind: True, Line: e.Line}
	case e.Kind == And && truth, e.Kind == Or && !truth:
		return enclose(right, e.Line)
	case left.Kind != Number || right.Kind != Number || e.Kind == Div && right.Number == 0:
	case e.Kind == Neg || e.Kind >= Add && e.Kind <= Pow:
		if result := Arithmetic(e.Kind, left.Number, right.Number); !math.IsNaN(result) {
			return &Expr{Kind: Number, Number: result, Line: e.Line}
		}
	}
	return e
}

// enclose makes e one value that cannot be assigned to.
func enclose(e *Expr, line int) *Expr {
	if e.Literal() {
		return e
	}
	return &Expr{Kind: Paren, Left: e, Line: line}
}

// settle moves a lookup to the line of the token just passed. Lua puts off a lookup until it knows where the value
// goes, and blames the line that it has reached by then.
func (p *parser) settle(e *Expr) *Expr {
	if e.Kind == Index || e.Kind == Global {
		e.Line = p.lastLine
	}
	return e
}

func (p *parser) exprs() []*Expr {
	list := []*Expr{p.expr()}
	for p.accept(",") {
		p.settle(list[len(list)-1])
		list = append(list, p.expr())
	}
	return list
}

func (p *parser) expr() *Expr { return p.tighterThan(0) }

func (p *parser) tighterThan(binding int) (e *Expr) {
	p.descend()
	if kind, ok := unary[p.token.kind]; ok {
		p.next()
		operand := p.tighterThan(unaryBinding)
		e = fold(&Expr{Kind: kind, Left: operand, Line: p.lastLine})
	} else {
		e = p.simple()
	}
	for op := binary[p.token.kind]; op.left > binding; op = binary[p.token.kind] {
		p.next()
		p.settle(e)
		right := p.tighterThan(op.right)
		e = fold(&Expr{Kind: op.kind, Left: e, Right: right, Line: p.lastLine})
	}
	p.levels--
	return e
}

func (p *parser) simple() *Expr {
	if kind, ok := literals[p.token.kind]; ok {
		e := &Expr{Kind: kind, Number: p.token.number, Text: p.token.text, Line: p.line}
		p.next()
		return e
	}
	switch p.token.kind {
	case "...":
		if !p.scope.function.Vararg {
			p.reject("cannot use '...' outside a vararg function")
		}
		p.scope.function.UsesDots = true
		p.next()
		return &Expr{Kind: Dots, Line: p.lastLine}
	case "{":
		return p.table()
	case "function":
		p.next()
		return p.function(false, p.line)
	}
	return p.suffixed()
}

func (p *parser) variable() *Expr {
	name := p.name()
	v, kind := p.find(p.scope, name)
	return &Expr{Kind: kind, Var: v, Text: name, Line: p.lastLine}
}

func (p *parser) key() *Expr {
	name := p.name()
	return &Expr{Kind: String, Text: name, Line: p.lastLine}
}

func (p *parser) field(of *Expr) *Expr {
	p.next()
	key := p.key()
	return &Expr{Kind: Index, Left: of, Right: key, Line: p.lastLine}
}

func (p *parser) subscript() *Expr {
	p.next()
	e := p.expr()
	p.require("]")
	return e
}

func (p *parser) prefix() *Expr {
	line := p.line
	if p.token.kind == tokenName {
		return p.variable()
	}
	if !p.accept("(") {
		p.reject("unexpected symbol")
	}
	e := p.expr()
	p.closing(")", "(", line)
	return enclose(p.settle(e), p.lastLine)
}

func (p *parser) suffixed() *Expr {
	for e := p.prefix(); ; {
		switch p.token.kind {
		case ".":
			e = p.field(e)
		case "[":
			key := p.subscript()
			e = &Expr{Kind: Index, Left: e, Right: key, Line: p.lastLine}
		case ":":
			p.next()
			key := p.key()
			e = p.arguments(&Expr{Kind: Method, Left: p.settle(e), Right: key})
		case "(", "{", tokenString:
			e = p.arguments(&Expr{Kind: Call, Left: e})
		default:
			return e
		}
	}
}

func (p *parser) arguments(call *Expr) *Expr {
	call.Line = p.line
	switch p.token.kind {
	case "{", tokenString:
		call.List = []*Expr{p.simple()}
	case "(":
		if p.line != p.lastLine {
			p.reject("ambiguous syntax (function call x new statement)")
		}
		if p.next(); !p.accept(")") {
			call.List = p.exprs()
			p.closing(")", "(", call.Line)
			p.settle(call.List[len(call.List)-1])
		}
	default:
		p.reject("function arguments expected")
	}
	return call
}

func (p *parser) table() *Expr {
	e := &Expr{Kind: Table, Line: p.line}
	var item *Expr // the last field, if it is an item of the list
	p.next()
	for more := true; more && p.token.kind != "}"; more = p.accept(",") || p.accept(";") {
		if item != nil {
			p.settle(item)
		}
		if p.token.kind == tokenName {
			p.ahead = p.scan()
		}
		var field Field
		if p.token.kind == "[" {
			field.Key = p.subscript()
		} else if p.ahead.kind == "=" {
			field.Key = p.key()
		}
		if field.Key != nil {
			p.require("=")
		}
		field.Value = p.expr()
		field.Line = p.lastLine
		if item = nil; field.Key == nil {
			item = field.Value
		}
		e.Fields = append(e.Fields, field)
	}
	p.closing("}", "{", e.Line)
	if item != nil {
		p.settle(item)
	}
	return e
}
