package script

import (
	"container/list"
	"crypto/sha1" //nolint:gosec // Redis names scripts by it.
	"encoding/hex"
	"maps"
	"slices"
	"strings"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/lua"
)

// Shelf is the replicated keys that hold scripts and libraries. Each change comes back
// through [Catalog.Changed] before the method returns.
type Shelf interface {
	SetSystem(key string, value []byte)
	DeleteSystem(key string)
}

// The keys of the shelf. They are in every node's files, so they never change.
const (
	// scriptPrefix and a SHA-1 name the source of a script.
	scriptPrefix = "script:"
	// libraryPrefix and a library's name name its source.
	libraryPrefix = "library:"
	// flushKey is empty. Each write to it makes every node drop its unshelved scripts.
	flushKey = "scripts-flushed"
)

// LibraryOfKey returns the name of the library whose source a key of the shelf holds.
func LibraryOfKey(key []byte) (name string, is bool) {
	return strings.CutPrefix(string(key), libraryPrefix)
}

// size is an amount of scripts.
type size struct{ count, bytes int }

func (s *size) add(script *Script, sign int) {
	s.count += sign
	s.bytes += sign * len(script.Source)
}

// Clients that put their arguments into the source make a new script with every EVAL.
// So EVAL shelves one only while the shelf is this small, and past that each node keeps
// the most recently used of its own.
const (
	maxShelvedByEval, maxShelvedBytesByEval = 1000, 4 << 20
	maxUnshelved, maxUnshelvedBytes         = 10_000, 16 << 20
)

// ErrNoScript is the reply to a SHA-1 that names no script.
const ErrNoScript Error = "NOSCRIPT No matching script. Please use EVAL."

// Script is a source for EVAL.
type Script struct {
	SHA, Source string
	Flags       Flags
	// program is nil until a script that came from the shelf is first used.
	program *lua.Program
	// place is its element of Catalog.recent; nil if it is shelved.
	place *list.Element
}

// Catalog is a node's scripts and libraries, and the engines that run them.
type Catalog struct {
	cfg Config
	// The engines are made when first needed.
	scriptEngine, functionEngine *engine

	scripts            map[string]*Script
	shelved, unshelved size
	// recent lists the unshelved scripts, the last used first.
	recent  list.List
	flushed crdt.Stamp

	libraries map[string]*Library
	// functions is by lower-case name. It is nil after a change of libraries.
	functions map[string]*Function
	// programs holds the code of libraries that Detached has loaded, by source.
	programs map[string]*lua.Program
}

// NewCatalog returns an empty catalog. Tell it of the shelf's keys by Changed.
func NewCatalog(cfg Config) *Catalog {
	return &Catalog{cfg: cfg, scripts: map[string]*Script{}, libraries: map[string]*Library{}}
}

// Changed takes the state of one of the shelf's keys. It runs no Lua.
func (c *Catalog) Changed(key, value []byte, mark crdt.Mark) {
	if sha, ok := strings.CutPrefix(string(key), scriptPrefix); ok {
		c.scriptChanged(sha, value, mark.Live())
	} else if name, ok := LibraryOfKey(key); ok {
		c.libraryChanged(name, value, mark)
	} else if string(key) == flushKey && mark.Stamp != c.flushed {
		for c.flushed = mark.Stamp; c.recent.Len() > 0; {
			c.dropOldest()
		}
	}
}

func (c *Catalog) scriptChanged(sha string, source []byte, shelved bool) {
	s := c.scripts[sha]
	switch was := s != nil && s.place == nil; {
	case was == shelved:
		return
	case was:
		delete(c.scripts, sha)
		c.shelved.add(s, -1)
		return
	case s == nil:
		s = &Script{SHA: sha, Source: string(source)}
		c.scripts[sha] = s
	default:
		c.unlist(s)
	}
	c.shelved.add(s, 1)
}

func (c *Catalog) unlist(s *Script) {
	c.recent.Remove(s.place)
	s.place = nil
	c.unshelved.add(s, -1)
}

func (c *Catalog) dropOldest() {
	s := c.recent.Back().Value.(*Script)
	c.unlist(s)
	delete(c.scripts, s.SHA)
}

// Scripts returns how many there are.
func (c *Catalog) Scripts() int { return len(c.scripts) }

func (c *Catalog) lookUp(sha []byte) *Script {
	if len(sha) != SHALength {
		return nil
	}
	if s := c.scripts[string(sha)]; s != nil {
		return s
	}
	return c.scripts[string(appendLower(nil, sha))]
}

// Has reports whether a SHA-1, in any letter case, names a script.
func (c *Catalog) Has(sha []byte) bool { return c.lookUp(sha) != nil }

// Find returns the script that a SHA-1 names.
func (c *Catalog) Find(sha []byte) (*Script, error) {
	s := c.lookUp(sha)
	if s == nil {
		return nil, ErrNoScript
	}
	return s, c.use(s)
}

func (c *Catalog) use(s *Script) error {
	if s.place != nil {
		c.recent.MoveToFront(s.place)
	}
	if s.program != nil {
		return nil
	}
	flags, code, err := parseScript(s.Source)
	if err != nil {
		return err
	}
	program, err := lua.Compile("@user_script", code)
	if err != nil {
		return errorf("Error compiling script (new function): %v", err)
	}
	s.Flags, s.program = flags, program
	return nil
}

// Remember returns the script of a source, as EVAL does. With a nil shelf it stays on this node.
func (c *Catalog) Remember(shelf Shelf, source []byte) (*Script, error) {
	sha := shaOf(source)
	if s := c.scripts[string(sha[:])]; s != nil {
		return s, c.use(s)
	}
	s := &Script{SHA: string(sha[:]), Source: string(source)}
	if err := c.use(s); err != nil {
		return nil, err
	}
	c.scripts[s.SHA], s.place = s, c.recent.PushFront(s)
	c.unshelved.add(s, 1)
	if shelf != nil && c.shelved.count < maxShelvedByEval && c.shelved.bytes+len(source) <= maxShelvedBytesByEval {
		shelf.SetSystem(scriptPrefix+s.SHA, source)
	}
	for c.unshelved.count > maxUnshelved || c.unshelved.count > 1 && c.unshelved.bytes > maxUnshelvedBytes {
		c.dropOldest()
	}
	return s, nil
}

// LoadScript is SCRIPT LOAD. It writes even a script that is shelved, to beat an
// earlier flush that has not arrived.
func (c *Catalog) LoadScript(shelf Shelf, source []byte) (*Script, error) {
	s, err := c.Remember(nil, source)
	if err == nil {
		shelf.SetSystem(scriptPrefix+s.SHA, source)
	}
	return s, err
}

// FlushScripts is SCRIPT FLUSH.
func (c *Catalog) FlushScripts(shelf Shelf) {
	shelf.SetSystem(flushKey, nil)
	for _, sha := range slices.Sorted(maps.Keys(c.scripts)) {
		shelf.DeleteSystem(scriptPrefix + sha)
	}
}

// Eval runs a script, and returns the errors in its reply.
func (c *Catalog) Eval(s *Script, call *Call) Errors {
	if c.scriptEngine == nil || c.scriptEngine.broken {
		c.scriptEngine = newEngine(&c.cfg, false)
	}
	e := c.scriptEngine
	e.begin(call)
	result, failure := e.state.Run(s.program, call.Keys, call.Args)
	return e.finish(call, s.SHA, result, failure)
}

// SHALength is that of a SHA-1 in hexadecimal.
const SHALength = 2 * sha1.Size

func shaOf(source []byte) (sha [SHALength]byte) {
	sum := sha1.Sum(source) //nolint:gosec // Redis names scripts by it.
	hex.Encode(sha[:], sum[:])
	return sha
}

// SHAIs reports whether sha, in any letter case, is that of a source.
func SHAIs(sha, source []byte) bool {
	want := shaOf(source)
	return len(sha) == SHALength && string(appendLower(nil, sha)) == string(want[:])
}
