// Package syntax parses Lua 5.1 into a tree whose names are resolved. It accepts what Lua accepts, and words its
// errors as Lua does.
package syntax

import (
	"fmt"
	"strings"

	"github.com/godwitdb/godwit/internal/lua/libc"
)

// Var is a local variable.
type Var struct {
	Name string
	// Used: an expression names it. Captured: an inner function does. Assigned: it is set after its declaration.
	Used, Captured, Assigned bool
}

// Function is a function's definition, or a whole chunk.
type Function struct {
	Params   []*Var
	Upvalues []*Var
	Body     []*Stmt
	Vararg   bool
	// Arg is the hidden variable "arg" of a vararg function. It holds the extra arguments unless UsesDots.
	Arg      *Var
	UsesDots bool
	Line     int
}

// Kind says what an expression is, and which of its fields are set.
type Kind uint8

// The kinds of expressions.
const (
	Nil Kind = iota
	True
	False
	Number  // Number
	String  // Text
	Dots    // ...
	Local   // Var
	Upvalue // Var
	Global  // Text
	Index   // Left[Right]
	Call    // Left(List)
	Method  // Left:Right(List)
	Closure // Function
	Table   // Fields
	Paren   // (Left)

	Not // Left
	Neg
	Len

	Add // Left and Right
	Sub
	Mul
	Div
	Mod
	Pow
	Concat
	Eq
	Ne
	Lt
	Le
	Gt
	Ge
	And
	Or
)

// Expr is an expression.
type Expr struct {
	Kind Kind
	// Line is the line that Lua blames when the operation fails.
	Line        int
	Number      float64
	Text        string
	Var         *Var
	Left, Right *Expr
	List        []*Expr
	Fields      []Field
	Function    *Function
}

// Multiple reports whether e can give any number of values.
func (e *Expr) Multiple() bool { return e.Kind == Call || e.Kind == Method || e.Kind == Dots }

// Literal reports whether e is nil, a boolean, a number or a string.
func (e *Expr) Literal() bool { return e.Kind <= String }

// Bare returns e without the parentheses around it.
func (e *Expr) Bare() *Expr {
	for e.Kind == Paren {
		e = e.Left
	}
	return e
}

// Field is an entry of a table constructor. An item of the list has no Key.
type Field struct {
	Key, Value *Expr
	Line       int
}

// StmtKind says what a statement is, and which of its fields are set.
type StmtKind uint8

// The kinds of statements.
const (
	Declare       StmtKind = iota // local Vars = Values
	LocalFunction                 // local function Vars[0], with Values[0]
	Assign                        // Targets = Values
	Evaluate                      // Values[0], a call
	Do                            // Body
	If                            // Values[i] guards Branches[i]; Body is the else
	While                         // Values[0], Body
	Repeat                        // Body, Values[0]
	Count                         // for Vars[0] = Values (three) do Body
	Iterate                       // for Vars in Values do Body
	Return                        // Values
	Break
)

// Stmt is a statement.
type Stmt struct {
	Kind            StmtKind
	Line            int
	Vars            []*Var
	Targets, Values []*Expr
	Body            []*Stmt
	Branches        [][]*Stmt
}

// Error is a fault in the source.
type Error struct {
	Chunk   string
	Line    int
	Message string
}

func (e *Error) Error() string {
	const width = 80
	return fmt.Sprintf("%s:%d: %s", ShortName(e.Chunk, width), e.Line, e.Message)
}

// ShortName returns a chunk's name as messages show it, in fewer than width bytes.
func ShortName(name string, width int) string {
	name = libc.String(name)
	if literal, ok := strings.CutPrefix(name, "="); ok {
		return literal[:min(len(literal), width-1)]
	}
	if file, ok := strings.CutPrefix(name, "@"); ok {
		if room := width - 8; len(file) > room {
			return "..." + file[len(file)-room:]
		}
		return file
	}
	end := min(len(name), width-17)
	if i := strings.IndexAny(name[:end], "\r\n"); i >= 0 {
		end = i
	}
	if end < len(name) {
		return `[string "` + name[:end] + `..."]`
	}
	return `[string "` + name + `"]`
}
