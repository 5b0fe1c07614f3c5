package lua

import (
	"strings"

	vm "github.com/yuin/gopher-lua"

	"github.com/godwitdb/godwit/internal/lua/syntax"
)

// Program is a compiled chunk. Any number of states may run it at once.
type Program struct {
	name string
	main *vm.FunctionProto
	size int // about how many bytes it takes
}

// Compile compiles source text. A name such as "@user_script" appears in messages as user_script.
func Compile(name, source string) (program *Program, err error) {
	tree, err := syntax.Parse(name, source)
	if err != nil {
		return nil, err
	}
	defer func() {
		switch fault := recover().(type) {
		case nil:
		case *syntax.Error:
			program, err = nil, fault
		default:
			panic(fault)
		}
	}()
	program = &Program{name: name, size: len(name) + len(source)}
	program.main = generate(program, tree, 0)
	return program, nil
}

// notes is what messages need to know of a function. It is the function's first constant.
type notes struct {
	program *Program
	lines   []int32          // by instruction
	origins map[int][]origin // by instruction, for each of its operands
}

func (*notes) String() string      { return "notes" }
func (*notes) Type() vm.LValueType { return vm.LTUserData }

func notesOf(fn *Function) *notes { return fn.Proto.Constants[0].(*notes) }

// origin says where a value came from, such as the local 'x'. The zero origin is nameless.
type origin struct{ kind, name string }

// The origins that messages treat apart.
const (
	fromMethod = "method"
	fromLoop   = "loop"
)

func originOf(e *syntax.Expr) origin {
	switch e = e.Bare(); e.Kind {
	case syntax.Local:
		return origin{"local", e.Text}
	case syntax.Upvalue:
		return origin{"upvalue", e.Text}
	case syntax.Global:
		return origin{"global", e.Text}
	case syntax.Index:
		if key := e.Right.Bare(); key.Kind == syntax.String {
			return origin{"field", key.Text}
		}
		return origin{"field", "?"}
	}
	return origin{}
}

// quickGlobals are the names that the machine looks up by itself, in an environment's cache. The first is no name of
// a script's: under it the cache holds the environment's Table, through which any other global is found.
var quickGlobals = strings.Fields(`_environment_ KEYS ARGV redis assert bit cjson cmsgpack error getmetatable ipairs
	math next pairs pcall rawget rawset select setmetatable string struct table tonumber tostring type unpack`)

// blankProto is what every function's prototype starts as. The machine reads the names of globals from a private list
// that only its own compiler can fill, so this has it compile a chunk that names the quickGlobals, in order.
var blankProto = func() vm.FunctionProto {
	l := vm.NewState(vm.Options{SkipOpenLibs: true})
	defer l.Close()
	fn, err := l.LoadString("return " + strings.Join(quickGlobals, ","))
	if err != nil {
		panic(err)
	}
	proto := *fn.Proto
	proto.Code, proto.Constants, proto.FunctionPrototypes = nil, nil, nil
	proto.DbgSourcePositions, proto.DbgLocals, proto.DbgCalls, proto.DbgUpvalues = nil, nil, nil, nil
	return proto
}()
