package shape

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "add new exports to testdata/api.txt")

// surface is a line for each promise that a package makes.
type surface struct {
	pkg   *types.Package
	lines []string
}

func (s *surface) add(format string, args ...any) {
	s.lines = append(s.lines, s.pkg.Name()+": "+fmt.Sprintf(format, args...))
}

// text leaves out the names of parameters, which callers cannot depend on.
func (s *surface) text(t types.Type) string {
	if f, ok := t.(*types.Signature); ok {
		unnamed := func(list *types.Tuple) *types.Tuple {
			var vars []*types.Var
			for v := range list.Variables() {
				vars = append(vars, types.NewParam(token.NoPos, nil, "", v.Type()))
			}
			return types.NewTuple(vars...)
		}
		t = types.NewSignatureType(nil, nil, nil, unnamed(f.Params()), unnamed(f.Results()), f.Variadic())
	}
	return types.TypeString(t, func(p *types.Package) string {
		if p == s.pkg {
			return ""
		}
		return strings.TrimPrefix(p.Path(), module)
	})
}

func (s *surface) addObject(o types.Object) {
	switch o := o.(type) {
	case *types.Const:
		s.add("const %s %s = %s", o.Name(), s.text(o.Type()), o.Val().ExactString())
	case *types.Var:
		s.add("var %s %s", o.Name(), s.text(o.Type()))
	case *types.Func:
		s.add("func %s%s", o.Name(), strings.TrimPrefix(s.text(o.Type()), "func"))
	case *types.TypeName:
		s.addType(o.Name(), o.Type())
	}
}

func (s *surface) addType(name string, t types.Type) {
	fields, isStruct := t.Underlying().(*types.Struct)
	if !isStruct {
		s.add("type %s %s", s.text(t), s.text(t.Underlying()))
	} else {
		s.add("type %s struct", s.text(t))
		for i := range fields.NumFields() {
			if f := fields.Field(i); f.Exported() {
				s.add("field %s.%s %s%s", name, f.Name(), s.text(f.Type()), wireNumber(fields.Tag(i)))
			}
		}
	}
	if s.pkg.Path() == module+"proto" {
		return // Generated methods follow from the fields.
	}
	for m := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		receiver := name
		if types.NewMethodSet(t).Lookup(s.pkg, m.Obj().Name()) == nil {
			receiver = "*" + name
		}
		if m.Obj().Exported() {
			s.add("method (%s) %s%s", receiver, m.Obj().Name(), strings.TrimPrefix(s.text(m.Type()), "func"))
		}
	}
}

// wireNumber returns the encoding and number of a protobuf field, which other releases depend on.
func wireNumber(tag string) string {
	if parts := strings.Split(reflect.StructTag(tag).Get("protobuf"), ","); len(parts) > 1 {
		return " = " + parts[0] + " " + parts[1]
	}
	return ""
}

// exports lists what the packages that others can import offer, from the compiler's own record.
func exports(t *testing.T) (lines []string) {
	var public []string
	for path := range packages(t) {
		if !strings.HasPrefix(path, module+"internal/") && !strings.HasPrefix(path, module+"cmd/") {
			public = append(public, path)
		}
	}
	compiled := map[string]string{}
	for _, line := range goList(t, append([]string{"-export", "-f", "{{.ImportPath}} {{.Export}}"}, public...)...) {
		path, file, _ := strings.Cut(line, " ")
		compiled[path] = file
	}
	loader := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) })
	for _, path := range public {
		pkg, err := loader.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		s := surface{pkg: pkg}
		for _, name := range pkg.Scope().Names() {
			if token.IsExported(name) {
				s.addObject(pkg.Scope().Lookup(name))
			}
		}
		lines = append(lines, s.lines...)
	}
	slices.Sort(lines)
	return lines
}

func TestExportsAreKept(t *testing.T) {
	const path = "testdata/api.txt"
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	promised, actual := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' }), exports(t)
	for _, line := range promised {
		if !slices.Contains(actual, line) {
			t.Errorf("removed or changed, though it is promised for good: %s", line)
		}
	}
	if *update && !t.Failed() {
		if err := os.WriteFile(path, []byte(strings.Join(actual, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
		return
	}
	for _, line := range actual {
		if !slices.Contains(promised, line) {
			t.Errorf("new; if users need it, promise it with `make docs`: %s", line)
		}
	}
}
