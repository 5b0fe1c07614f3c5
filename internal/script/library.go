package script

import (
	"maps"
	"slices"
	"strings"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/lua"
)

const (
	// ErrNoFunction is the reply to a name that no library has registered.
	ErrNoFunction Error = "ERR Function not found"
	// ErrLoadTimeout is what a poll returns to end a library that loads for too long.
	ErrLoadTimeout Error = "ERR FUNCTION LOAD timeout"

	// maxLoadPolls bounds the loading of a library by Lua's steps, which are the same on
	// every node: one that loads where it is first given loads everywhere.
	maxLoadPolls = 500
	// maxPrograms bounds Catalog.programs.
	maxPrograms = 64
)

// Library is a source for FUNCTION LOAD.
type Library struct {
	Name, Source string
	// stamp is that of its key on the shelf; zero until it is there.
	stamp crdt.Stamp
	// loaded says that its code has run, and has given functions, by lower-case name.
	loaded    bool
	functions map[string]*Function
}

// Function is what a library has registered.
type Function struct {
	Name, Description string
	Described         bool
	Flags             Flags
	Library           *Library
	callback          *lua.Function
}

func (c *Catalog) libraryChanged(name string, source []byte, mark crdt.Mark) {
	switch l := c.libraries[name]; {
	case !mark.Live():
		delete(c.libraries, name)
	case l != nil && l.stamp == mark.Stamp:
		return
	case l != nil && l.stamp == crdt.Stamp{}:
		l.stamp = mark.Stamp
	default:
		c.libraries[name] = &Library{Name: name, Source: string(source), stamp: mark.Stamp}
	}
	c.functions = nil
}

// load runs a library's code. poll, if not nil, may end it sooner than maxLoadPolls.
func (c *Catalog) load(l *Library, poll func() error) error {
	program, err := compileLibrary(l.Source)
	if l.loaded = true; err != nil {
		return err
	}
	return c.loadProgram(l, program, poll)
}

func compileLibrary(source string) (*lua.Program, error) {
	_, code, err := parseLibrary(source)
	if err != nil {
		return nil, err
	}
	program, err := lua.Compile("@user_function", code)
	if err != nil {
		return nil, errorf("Error compiling function: %v", err)
	}
	return program, nil
}

func (c *Catalog) loadProgram(l *Library, program *lua.Program, poll func() error) error {
	defer c.dropBrokenEngine()
	if c.functionEngine == nil {
		c.functionEngine = newEngine(&c.cfg, true)
	}
	polls := 0
	return c.functionEngine.load(l, program, func() error {
		if polls++; polls > maxLoadPolls {
			return ErrLoadTimeout
		} else if poll != nil {
			return poll()
		}
		return nil
	})
}

// dropBrokenEngine makes the libraries load again, if a panic has spoilt the state that has their functions.
func (c *Catalog) dropBrokenEngine() {
	if !c.functionEngine.broken {
		return
	}
	c.functionEngine, c.functions = nil, nil
	for _, l := range c.libraries {
		// One that has no functions has failed to load, perhaps by this very panic.
		l.loaded, l.functions = l.loaded && l.functions == nil, nil
	}
}

// index loads the libraries that have come from the shelf. Where two that did not see
// each other claim one name, the later has it.
func (c *Catalog) index() map[string]*Function {
	for c.functions == nil {
		c.functions = map[string]*Function{}
		for _, l := range slices.SortedFunc(maps.Values(c.libraries), func(a, b *Library) int { return a.stamp.Compare(b.stamp) }) {
			if !l.loaded {
				if err := c.load(l, nil); err != nil {
					c.cfg.Log.Error("a stored library does not load, and has no functions here", "library", l.Name, "error", err)
				}
			}
			if c.functions == nil {
				break // The engine broke.
			}
			maps.Copy(c.functions, l.functions)
		}
	}
	return c.functions
}

// Counts returns the numbers of libraries and of functions.
func (c *Catalog) Counts() (libraries, functions int) { return len(c.libraries), len(c.index()) }

// Libraries lists them by name.
func (c *Catalog) Libraries() []*Library {
	return slices.SortedFunc(maps.Values(c.libraries), func(a, b *Library) int { return strings.Compare(a.Name, b.Name) })
}

// FunctionsOf lists, by name, the functions of a library that FCALL reaches.
func (c *Catalog) FunctionsOf(l *Library) (functions []*Function) {
	index := c.index()
	for _, name := range slices.Sorted(maps.Keys(l.functions)) {
		if f := index[name]; f.Library == l {
			functions = append(functions, f)
		}
	}
	return functions
}

// Function finds one by its name, in any letter case.
func (c *Catalog) Function(name []byte) (*Function, error) {
	var buf [64]byte
	if f := c.index()[string(appendLower(buf[:0], name))]; f != nil {
		return f, nil
	}
	return nil, ErrNoFunction
}

// Detached finds a function in a fresh load of a source, which the catalog does not
// keep, so that nothing is left of earlier calls.
func (c *Catalog) Detached(source, name []byte) (_ *Function, err error) {
	program := c.programs[string(source)]
	if program == nil {
		if program, err = compileLibrary(string(source)); err != nil {
			return nil, err
		}
		if c.programs == nil || len(c.programs) == maxPrograms {
			c.programs = map[string]*lua.Program{}
		}
		c.programs[string(source)] = program
	}
	var l Library
	if err := c.loadProgram(&l, program, nil); err != nil {
		return nil, err
	}
	if f := l.functions[string(appendLower(nil, name))]; f != nil {
		return f, nil
	}
	return nil, ErrNoFunction
}

// Call runs a function, and returns what Eval does.
func (c *Catalog) Call(f *Function, call *Call) Errors {
	defer c.dropBrokenEngine()
	e := c.functionEngine
	e.begin(call)
	result, failure := e.state.Call(f.callback, call.Keys, call.Args)
	return e.finish(call, f.Name, result, failure)
}

// Policy says what becomes of the libraries that are there when others are added.
type Policy uint8

// The policies of FUNCTION RESTORE.
const (
	// Append refuses a library whose name is taken.
	Append Policy = iota
	// Replace drops those whose names come again.
	Replace
	// Flush drops them all.
	Flush
)

// LoadLibrary is FUNCTION LOAD. An error from poll ends the library's code.
func (c *Catalog) LoadLibrary(shelf Shelf, source string, policy Policy, poll func() error) (name string, err error) {
	if name, _, err = parseLibrary(source); err != nil {
		return "", err
	}
	if policy == Append && c.libraries[name] != nil {
		return "", errLibraryExists(name)
	}
	return name, c.Restore(shelf, []string{source}, policy, poll)
}

func errLibraryExists(name string) error { return errorf("Library '%s' already exists", name) }

// Restore adds all of the libraries or none. An error from poll, which may be nil, ends their code.
func (c *Catalog) Restore(shelf Shelf, sources []string, policy Policy, poll func() error) error {
	added, claimed := map[string]*Library{}, map[string]*Function{}
	var inOrder []*Library
	for _, source := range sources {
		name, _, err := parseLibrary(source)
		if err != nil {
			return err
		} else if added[name] != nil {
			return errLibraryExists(name)
		}
		l := &Library{Name: name, Source: source}
		if err := c.load(l, poll); err != nil {
			return err
		}
		if err := l.clash(claimed, nil); err != nil {
			return err
		}
		added[name], inOrder = l, append(inOrder, l)
		maps.Copy(claimed, l.functions)
	}
	if policy == Flush {
		c.FlushLibraries(shelf)
	}
	for _, l := range inOrder {
		if policy == Append && c.libraries[l.Name] != nil {
			return errorf("Library %s already exists", l.Name)
		}
	}
	for _, l := range inOrder {
		if err := l.clash(c.index(), added); err != nil {
			return err
		}
	}
	for _, l := range inOrder {
		c.libraries[l.Name] = l
		shelf.SetSystem(libraryPrefix+l.Name, []byte(l.Source))
	}
	return nil
}

// clash refuses a library that has a function of a name that is taken, unless by a
// library that is being replaced.
func (l *Library) clash(taken map[string]*Function, replaced map[string]*Library) error {
	for _, name := range slices.Sorted(maps.Keys(l.functions)) {
		if other := taken[name]; other != nil && replaced[other.Library.Name] == nil {
			return errorf("Function %s already exists", l.functions[name].Name)
		}
	}
	return nil
}

// DeleteLibrary is FUNCTION DELETE.
func (c *Catalog) DeleteLibrary(shelf Shelf, name string) error {
	if c.libraries[name] == nil {
		return errorf("Library not found")
	}
	shelf.DeleteSystem(libraryPrefix + name)
	return nil
}

// FlushLibraries is FUNCTION FLUSH.
func (c *Catalog) FlushLibraries(shelf Shelf) {
	for _, l := range c.Libraries() {
		shelf.DeleteSystem(libraryPrefix + l.Name)
	}
}
