package lua

import (
	"slices"

	vm "github.com/yuin/gopher-lua"

	"github.com/godwitdb/godwit/internal/raw"
)

// What things cost, in bytes. These are fixed, so that a script runs out of memory at the same place on every replica.
const (
	slotBytes     = 16
	numberBytes   = 8
	stringBytes   = 16
	nodeBytes     = 40
	tableBytes    = 80
	functionBytes = 96
	upvalueBytes  = 56
	boxBytes      = 112
	envBytes      = 768
	objectBytes   = 128      // a userdata, or a coroutine that is not under way
	threadBytes   = 48 << 10 // the goroutine and stacks of one that is
	// A string this long is worth the trouble of counting it only once.
	sharedString = 64
)

// budget bounds the memory of a run. Allocations use up its credit. When that is gone, a census counts what the script
// can still reach, so that garbage is not held against it.
type budget struct {
	limit  int
	credit int
	spent  int64 // by this run in all
	held   int   // in the buffers of library functions that are under way
	census uint32
}

// charge is called before n bytes are allocated.
func (s *State) charge(n int) {
	s.memory.spent += int64(n)
	if s.memory.credit -= n; s.memory.credit < 0 && s.running {
		s.audit(n)
	}
}

func (s *State) audit(wanted int) {
	m := &s.memory
	m.credit = 0
	if wanted > m.limit {
		s.outOfMemory()
	}
	left := m.limit - s.liveBytes() - wanted
	if left < 0 {
		s.outOfMemory()
	}
	m.credit = max(left, m.limit/8) // a script that lives near the limit must not do nothing but be counted
}

func (s *State) outOfMemory() { s.Raise(String("not enough memory")) }

// census is one count of the values that a script can reach.
type census struct {
	mark    uint32
	bytes   int
	pending []Value
	seen    map[Value]bool
	texts   map[raw.TextID]bool
	code    map[*Program]bool
}

// liveBytes takes a census, and ends the coroutines that nothing can resume. A library function must keep what it is
// building on the stack, or in a buffer, for that to be counted.
func (s *State) liveBytes() int {
	s.memory.census++
	c := census{
		mark: s.memory.census, bytes: s.memory.held,
		seen: map[Value]bool{s.env: true}, texts: map[raw.TextID]bool{}, code: map[*Program]bool{},
	}
	for th := s.thread; th != nil; th = th.resumer {
		c.add(th)
	}
	if s.argsShown {
		c.add(s.keys)
		c.add(s.argv)
	}
	for len(c.pending) > 0 {
		last := len(c.pending) - 1
		v := c.pending[last]
		c.pending = c.pending[:last]
		c.visit(v)
		s.step(1)
	}
	for _, th := range slices.Backward(s.started) {
		if !c.seen[th] {
			s.abandon(th)
		}
	}
	return c.bytes
}

func (c *census) add(v Value) {
	switch v := v.(type) {
	case Number:
		c.bytes += numberBytes
	case String:
		c.bytes += stringBytes
		if len(v) >= sharedString {
			id := raw.IdentifyText(string(v))
			if c.texts[id] {
				return
			}
			c.texts[id] = true
		}
		c.bytes += len(v)
	case *Table:
		if v != nil && !v.frozen && v.mark != c.mark {
			v.mark, c.pending = c.mark, append(c.pending, v)
		}
	case *Function, *thread, *userdata, *vm.LTable:
		if !c.seen[v] {
			c.seen[v], c.pending = true, append(c.pending, v)
		}
	}
}

func (c *census) visit(v Value) {
	switch v := v.(type) {
	case *Table:
		c.bytes += tableBytes + len(v.array)*slotBytes + len(v.nodes)*nodeBytes
		c.add(v.meta)
		for _, value := range v.array {
			c.add(value)
		}
		for i := range v.nodes {
			c.add(v.nodes[i].key)
			c.add(v.nodes[i].value)
		}
	case *Function:
		c.function(v)
	case *vm.LTable: // a box, or an environment
		if isNil(v.Metatable) {
			c.bytes += boxBytes
			c.add(v.RawGetInt(1))
		} else {
			c.bytes += envBytes
			c.add(tableOf(v))
		}
	case *userdata:
		c.bytes += objectBytes
		c.add(v.meta)
	case *thread:
		c.thread(v)
	}
}

func (c *census) function(fn *Function) {
	c.bytes += functionBytes + len(fn.Upvalues)*upvalueBytes
	for _, upvalue := range fn.Upvalues {
		c.add(upvalue.Value())
	}
	if fn.IsG {
		return
	}
	c.add(fn.Env)
	if program := notesOf(fn).program; !c.code[program] {
		c.code[program] = true
		c.bytes += program.size
	}
}

func (c *census) thread(th *thread) {
	c.bytes += objectBytes
	if th.env != nil {
		c.add(th.env)
	}
	if th.body != nil {
		c.add(th.body)
	}
	if th.l == nil {
		return
	}
	c.bytes += threadBytes
	top, ok := th.l.GetStack(0)
	// Locals of the top frame with numbers below 1 are the values of the frames under it.
	for i := th.l.GetTop(); ok; i-- {
		_, v := th.l.GetLocal(top, i)
		ok = v != stackBottom
		c.bytes += slotBytes
		c.add(v)
	}
}

// NewString returns a string with a copy of b, and counts it toward the limit on memory.
func (s *State) NewString(b []byte) Value {
	s.charge(stringBytes + len(b))
	return String(b)
}

// newText counts a string that was just made.
func (s *State) newText(text string) Value {
	s.charge(stringBytes + len(text))
	return String(text)
}

// buffer builds a string within the limit on memory.
type buffer struct {
	s     *State
	bytes []byte
}

// room makes sure that n more bytes can be appended.
func (b *buffer) room(n int) {
	if n <= cap(b.bytes)-len(b.bytes) {
		return
	}
	size := max(len(b.bytes)+n, cap(b.bytes)+cap(b.bytes)/2, 64)
	more := size - cap(b.bytes)
	b.s.charge(more)
	b.s.memory.held += more
	b.bytes = append(make([]byte, 0, size), b.bytes...)
}

func (b *buffer) add(text string) {
	b.room(len(text))
	b.bytes = append(b.bytes, text...)
}

func (b *buffer) addBytes(bytes ...byte) {
	b.room(len(bytes))
	b.bytes = append(b.bytes, bytes...)
}

func (b *buffer) repeat(c byte, n int) {
	b.room(n)
	for range n {
		b.bytes = append(b.bytes, c)
	}
}

// finish pushes the string as a function's one result.
func (b *buffer) finish() int {
	b.s.memory.held -= cap(b.bytes)
	return b.s.result(String(b.bytes))
}
