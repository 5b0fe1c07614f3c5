package syntax

import (
	"fmt"
	"slices"
)

// Lua's limits.
const (
	maxLevels   = 200
	maxLocals   = 200
	MaxUpvalues = 60
)

type parser struct {
	scanner
	token    token
	ahead    token // the token after that, if it has been read
	lastLine int   // of the token before
	levels   int
	scope    *scope
}

// scope is a function that is being parsed.
type scope struct {
	outer    *scope
	function *Function
	locals   []*Var          // those in sight, innermost last
	outside  map[string]*Var // what names have meant that are not locals; nil for a global
	loops    int
}

// Parse reads a chunk. Its error is an *Error.
func Parse(chunk, source string) (main *Function, err error) {
	defer func() {
		switch fault := recover().(type) {
		case nil:
		case *Error:
			main, err = nil, fault
		default:
			panic(fault)
		}
	}()
	main = &Function{Vararg: true}
	p := parser{scanner: scanner{chunk: chunk, source: source, line: 1}, scope: &scope{function: main}}
	p.next()
	main.Body = p.statements()
	p.require(tokenEnd)
	return main, nil
}

func (p *parser) next() {
	p.lastLine = p.line
	if p.ahead.kind != "" {
		p.token, p.ahead = p.ahead, token{}
	} else {
		p.token = p.scan()
	}
}

func (p *parser) reject(message string) {
	if p.token.kind == "\x00" {
		p.fail(message)
	}
	p.failNear(message, p.token.String())
}

func (p *parser) accept(kind string) bool {
	found := p.token.kind == kind
	if found {
		p.next()
	}
	return found
}

func (p *parser) require(kind string) {
	if !p.accept(kind) {
		p.reject("'" + kind + "' expected")
	}
}

// closing requires the token that closes what opener began on line.
func (p *parser) closing(kind, opener string, line int) {
	if p.token.kind != kind && line != p.line {
		p.reject(fmt.Sprintf("'%s' expected (to close '%s' at line %d)", kind, opener, line))
	}
	p.require(kind)
}

func (p *parser) name() string {
	name := p.token.text
	p.require(tokenName)
	return name
}

func (p *parser) descend() {
	if p.levels++; p.levels >= maxLevels {
		p.fail("chunk has too many syntax levels")
	}
}

func (p *parser) limit(in *scope, n, limit int, what string) {
	switch {
	case n <= limit:
	case in.outer == nil:
		p.fail(fmt.Sprintf("main function has more than %d %s", limit, what))
	default:
		p.fail(fmt.Sprintf("function at line %d has more than %d %s", in.function.Line, limit, what))
	}
}

// declare adds a variable to a list that is not yet in sight.
func (p *parser) declare(list []*Var, name string) []*Var {
	p.limit(p.scope, len(p.scope.locals)+len(list)+1, maxLocals, "local variables")
	return append(list, &Var{Name: name})
}

func (p *parser) reveal(list []*Var) { p.scope.locals = append(p.scope.locals, list...) }

// find looks a name up from a function outward. Each function on the way gains the variable as an upvalue.
func (p *parser) find(in *scope, name string) (*Var, Kind) {
	for _, v := range slices.Backward(in.locals) {
		if v.Name == name {
			v.Used = true
			return v, Local
		}
	}
	if in.outer == nil {
		return nil, Global
	}
	v, known := in.outside[name]
	if !known {
		v, _ = p.find(in.outer, name)
		in.outside[name] = v
	}
	if v == nil {
		return nil, Global
	}
	if f := in.function; !known {
		v.Captured, f.Upvalues = true, append(f.Upvalues, v)
		p.limit(in, len(f.Upvalues), MaxUpvalues, "upvalues")
	}
	return v, Upvalue
}

func (p *parser) atBlockEnd() bool {
	switch p.token.kind {
	case "else", "elseif", "end", "until", tokenEnd:
		return true
	}
	return false
}

// statements leaves the variables that they declare in sight.
func (p *parser) statements() (list []*Stmt) {
	p.descend()
	for last := false; !last && !p.atBlockEnd(); p.accept(";") {
		stmt := p.statement()
		list, last = append(list, stmt), stmt.Kind == Return || stmt.Kind == Break
	}
	p.levels--
	return list
}

// block parses statements that see vars.
func (p *parser) block(vars []*Var) []*Stmt {
	outer := len(p.scope.locals)
	p.reveal(vars)
	list := p.statements()
	p.scope.locals = p.scope.locals[:outer]
	return list
}

func (p *parser) loopBody(vars []*Var, opener string, line int) []*Stmt {
	p.scope.loops++
	list := p.block(vars)
	p.scope.loops--
	p.closing("end", opener, line)
	return list
}

func (p *parser) statement() *Stmt {
	line := p.line
	stmt := &Stmt{Line: line}
	switch {
	case p.accept("if"):
		stmt.Kind = If
		for more := true; more; more = p.accept("elseif") {
			stmt.Values = append(stmt.Values, p.expr())
			p.require("then")
			stmt.Branches = append(stmt.Branches, p.block(nil))
		}
		if p.accept("else") {
			stmt.Body = p.block(nil)
		}
		p.closing("end", "if", line)
	case p.accept("while"):
		stmt.Kind, stmt.Values = While, []*Expr{p.expr()}
		p.require("do")
		stmt.Body = p.loopBody(nil, "while", line)
	case p.accept("do"):
		stmt.Kind, stmt.Body = Do, p.block(nil)
		p.closing("end", "do", line)
	case p.accept("for"):
		p.forLoop(stmt)
	case p.accept("repeat"):
		outer := len(p.scope.locals)
		p.scope.loops++
		stmt.Kind, stmt.Body = Repeat, p.statements()
		p.scope.loops--
		p.closing("until", "repeat", line)
		stmt.Values = []*Expr{p.expr()}
		p.scope.locals = p.scope.locals[:outer]
	case p.accept("function"):
		p.namedFunction(stmt)
	case p.accept("local"):
		p.local(stmt)
	case p.accept("return"):
		if stmt.Kind = Return; !p.atBlockEnd() && p.token.kind != ";" {
			stmt.Values = p.exprs()
		}
	case p.accept("break"):
		if stmt.Kind = Break; p.scope.loops == 0 {
			p.reject("no loop to break")
		}
	default:
		p.callOrAssignment(stmt)
	}
	return stmt
}

func (p *parser) forLoop(stmt *Stmt) {
	const hidden = 3 // a loop's own state counts toward the limit on variables
	line, name := stmt.Line, p.name()
	if kind := p.token.kind; kind != "=" && kind != "," && kind != "in" {
		p.reject("'=' or 'in' expected")
	}
	vars := p.declare([]*Var{{}, {}, {}}, name)
	if p.accept("=") {
		first := p.expr()
		p.require(",")
		stmt.Kind, stmt.Values = Count, []*Expr{first, p.expr(), {Kind: Number, Number: 1}}
		if p.accept(",") {
			stmt.Values[2] = p.expr()
		}
		p.require("do")
		stmt.Line = p.lastLine
	} else {
		for p.accept(",") {
			vars = p.declare(vars, p.name())
		}
		p.require("in")
		stmt.Kind, stmt.Line = Iterate, p.line
		stmt.Values = p.exprs()
		p.require("do")
	}
	stmt.Vars, stmt.Body = vars[hidden:], p.loopBody(vars, "for", line)
}

func (p *parser) namedFunction(stmt *Stmt) {
	target, method := p.variable(), false
	for !method && (p.token.kind == "." || p.token.kind == ":") {
		method = p.token.kind == ":"
		target = p.field(target)
	}
	stmt.Kind, stmt.Targets = Assign, []*Expr{p.target(target)}
	stmt.Values = []*Expr{p.function(method, stmt.Line)}
}

func (p *parser) local(stmt *Stmt) {
	if p.accept("function") {
		stmt.Kind, stmt.Vars = LocalFunction, p.declare(nil, p.name())
		p.reveal(stmt.Vars)
		stmt.Values = []*Expr{p.function(false, p.line)}
		return
	}
	for more := true; more; more = p.accept(",") {
		stmt.Vars = p.declare(stmt.Vars, p.name())
	}
	if stmt.Kind = Declare; p.accept("=") {
		stmt.Values = p.exprs()
	}
	p.reveal(stmt.Vars)
}

func (p *parser) callOrAssignment(stmt *Stmt) {
	e := p.suffixed()
	if e.Kind == Call || e.Kind == Method {
		stmt.Kind, stmt.Values = Evaluate, []*Expr{e}
		return
	}
	stmt.Kind, stmt.Targets = Assign, []*Expr{p.target(e)}
	for p.accept(",") {
		e = p.suffixed()
		p.limit(p.scope, len(stmt.Targets), maxLevels-1-p.levels, "variables in assignment")
		stmt.Targets = append(stmt.Targets, p.target(e))
	}
	p.require("=")
	stmt.Values = p.exprs()
	stmt.Line = p.lastLine
}

func (p *parser) target(e *Expr) *Expr {
	switch e.Kind {
	case Local, Upvalue:
		e.Var.Assigned = true
	case Global, Index:
	default:
		p.reject("syntax error")
	}
	return e
}

// function parses from the parameters on.
func (p *parser) function(method bool, line int) *Expr {
	f := &Function{Line: line}
	p.scope = &scope{outer: p.scope, function: f, outside: map[string]*Var{}}
	p.require("(")
	if method {
		f.Params = p.declare(nil, "self")
	}
	for more := p.token.kind != ")"; more; more = !f.Vararg && p.accept(",") {
		switch {
		case p.token.kind == tokenName:
			f.Params = p.declare(f.Params, p.name())
		case p.accept("..."):
			f.Vararg, f.Arg = true, p.declare(f.Params, "arg")[len(f.Params)]
		default:
			p.reject("<name> or '...' expected")
		}
	}
	p.reveal(f.Params)
	if f.Vararg {
		p.reveal([]*Var{f.Arg})
	}
	p.require(")")
	f.Body = p.statements()
	p.closing("end", "function", line)
	p.scope = p.scope.outer
	return &Expr{Kind: Closure, Function: f, Line: p.lastLine}
}
