package lua

import (
	"math"

	"github.com/godwitdb/godwit/internal/lua/libc"
)

// maxPackDepth is how deep cmsgpack.pack goes. A deeper table becomes nil, which is how cycles end.
const maxPackDepth = 16

// MessagePack's tags. Each of the sized kinds is the first of a run in which the size doubles.
const (
	tagFixMap   = 0x80
	tagFixArray = 0x90
	tagFixStr   = 0xa0
	tagNil      = 0xc0
	tagFalse    = 0xc2
	tagTrue     = 0xc3
	tagFloat32  = 0xca
	tagFloat64  = 0xcb
	tagUint8    = 0xcc
	tagInt8     = 0xd0
	tagStr8     = 0xd9
	tagArray16  = 0xdc
	tagMap16    = 0xde
	tagNegative = 0xe0
)

// openMsgpack adds lua-cmsgpack 0.4.0, which has neither the binary types nor the extensions.
func (s *State) openMsgpack() {
	lib := s.extend(s.newTable(0, 0),
		entry{"pack", msgpackPack},
		entry{"unpack", func(s *State) int { return s.unpackMessages(0, 0) }},
		entry{"unpack_one", func(s *State) int { return s.unpackMessages(1, s.optionalLong(2, 0)) }},
		entry{"unpack_limit", func(s *State) int { return s.unpackMessages(s.longArg(2), s.optionalLong(3, 0)) }},
	)
	lib.SetString("_NAME", String("cmsgpack"))
	lib.SetString("_VERSION", String("lua-cmsgpack 0.4.0"))
	s.globals.SetString("cmsgpack", lib)
}

type packer struct{ buffer }

func msgpackPack(s *State) int {
	s.argCheck(s.NArgs() > 0, 0, "MessagePack pack needs input.")
	s.argCheck(s.hasRoom(s.NArgs()), 0, "Too many arguments for MessagePack pack.")
	p := packer{buffer{s: s}}
	for i := range s.NArgs() {
		p.value(s.Arg(i+1), 0)
	}
	return p.finish()
}

// tagged writes a tag, and the low bytes of n from the highest down.
func (p *packer) tagged(tag byte, n uint64, size int) {
	p.addBytes(tag)
	for size--; size >= 0; size-- {
		p.addBytes(byte(n >> (8 * size)))
	}
}

// sized writes n with the first tag of a run that has room for it.
func (p *packer) sized(tag byte, n uint64, size int) {
	for size < 8 && n>>(8*size) != 0 {
		tag, size = tag+1, size*2
	}
	p.tagged(tag, n, size)
}

// header writes a length, in the short form's tag if it is below limit.
func (p *packer) header(n, limit int, short, long byte, size int) {
	if n < limit {
		p.addBytes(short | byte(n))
	} else {
		p.sized(long, uint64(n), size)
	}
}

func (p *packer) value(v Value, depth int) {
	p.s.step(1)
	switch v := v.(type) {
	case Bool:
		p.addBytes(tagFalse + byte(flag(bool(v))))
	case Number:
		p.number(float64(v))
	case String:
		p.header(len(v), 32, tagFixStr, tagStr8, 1)
		p.add(string(v))
	case *Table:
		if depth == maxPackDepth {
			p.addBytes(tagNil)
		} else {
			p.table(v, depth+1)
		}
	default:
		p.addBytes(tagNil)
	}
}

func (p *packer) number(f float64) {
	switch n := libc.Long(f); {
	case float64(n) != f && float64(float32(f)) == f:
		p.tagged(tagFloat32, uint64(math.Float32bits(float32(f))), 4)
	case float64(n) != f:
		p.tagged(tagFloat64, math.Float64bits(f), 8)
	case n >= -32 && n < 128:
		p.addBytes(byte(n))
	case n > 0:
		p.sized(tagUint8, uint64(n), 1)
	default:
		tag, size := byte(tagInt8), 1
		for n>>(8*size-1) != -1 {
			tag, size = tag+1, size*2
		}
		p.tagged(tag, uint64(n), size)
	}
}

func (p *packer) table(t *Table, depth int) {
	entries, largest := 0, 0
	for key := range t.All() {
		index := arrayIndex(key)
		if index == 0 {
			index = math.MaxInt
		}
		entries, largest = entries+1, max(largest, index)
	}
	if largest == entries {
		p.header(entries, 16, tagFixArray, tagArray16, 2)
		for i := range entries {
			p.value(t.GetInt(i+1), depth)
		}
		return
	}
	p.header(entries, 16, tagFixMap, tagMap16, 2)
	for key, value := range t.All() {
		p.value(key, depth)
		p.value(value, depth)
	}
}

// unpacker pushes what it reads, so the room on the stack bounds the nesting.
type unpacker struct {
	s    *State
	data string // what is left
}

// unpackMessages reads up to limit values from an offset, and gives the next offset first. Two zeros mean just all
// the values.
func (s *State) unpackMessages(limit, offset int64) int {
	data := s.stringArg(1)
	s.l.SetTop(1)
	if offset < 0 || limit < 0 {
		s.Errorf("Invalid request to unpack with offset of %d and limit of %d.", int32(offset), len(data))
	}
	if offset > int64(len(data)) {
		s.Errorf("Start offset %d greater than input length %d.", int32(offset), len(data))
	}
	everything := limit == 0 && offset == 0
	u := unpacker{s: s, data: data[offset:]}
	for ; u.data != "" && (everything || limit > 0); limit-- {
		u.value()
	}
	if everything {
		return s.NArgs() - 1
	}
	next := len(data) - len(u.data)
	if u.data == "" {
		next = -1
	}
	s.l.Replace(1, integer(next))
	return s.NArgs()
}

func (u *unpacker) take(n uint64) string {
	if n > uint64(len(u.data)) {
		u.s.Errorf("Missing bytes in input.")
	}
	taken := u.data[:n]
	u.data = u.data[n:]
	return taken
}

func (u *unpacker) unsigned(size uint64) (n uint64) {
	for _, c := range []byte(u.take(size)) {
		n = n<<8 | uint64(c)
	}
	return n
}

func (u *unpacker) value() {
	s, tag := u.s, u.take(1)[0]
	s.needRoom(1, "too many return values at once; use unpack_one or unpack_limit instead.")
	s.step(1)
	switch {
	case tag < tagFixMap || tag >= tagNegative:
		s.Push(integer(int(int8(tag))))
	case tag < tagFixArray:
		u.table(uint64(tag-tagFixMap), true)
	case tag < tagFixStr:
		u.table(uint64(tag-tagFixArray), false)
	case tag < tagNil:
		s.Push(s.substring(u.take(uint64(tag - tagFixStr))))
	case tag == tagNil:
		s.Push(Nil)
	case tag == tagFalse || tag == tagTrue:
		s.Push(Bool(tag == tagTrue))
	case tag == tagFloat32:
		s.number(float64(math.Float32frombits(uint32(u.unsigned(4)))))
	case tag == tagFloat64:
		s.number(math.Float64frombits(u.unsigned(8)))
	case tag-tagUint8 < 4:
		s.number(float64(int64(u.unsigned(1 << (tag - tagUint8))))) // from 2^63 on Redis too reads it as negative
	case tag-tagInt8 < 4:
		size := uint64(1) << (tag - tagInt8)
		spare := 64 - 8*size
		s.number(float64(int64(u.unsigned(size)<<spare) >> spare))
	case tag-tagStr8 < 3:
		s.Push(s.substring(u.take(u.unsigned(1 << (tag - tagStr8)))))
	case tag-tagArray16 < 2:
		u.table(u.unsigned(2<<(tag-tagArray16)), false)
	case tag-tagMap16 < 2:
		u.table(u.unsigned(2<<(tag-tagMap16)), true)
	default:
		s.Errorf("Bad data format in input.")
	}
}

func (u *unpacker) table(entries uint64, keyed bool) {
	s := u.s
	t := s.newTable(0, 0)
	s.Push(t)
	if !keyed {
		s.needRoom(1, "in function mp_decode_to_lua_array")
	}
	for i := range entries {
		if keyed {
			u.value()
		} else {
			s.Push(integer(int(i + 1)))
		}
		u.value()
		t.Set(s.l.Get(-2), s.l.Get(-1))
		s.l.Pop(2)
	}
}
