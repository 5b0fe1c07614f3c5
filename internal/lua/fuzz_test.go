package lua

import (
	"errors"
	"testing"
)

var errTooLong = errors.New("too long")

// brief returns a state whose scripts are cut off early.
func brief() *State {
	s := NewState(Options{MaxMemory: smallMemory})
	s.SetPoll(func() error { return errTooLong })
	return s
}

// fuzz runs a script on two strings. It must end without an error: it catches those that it expects, and asserts
// what must hold otherwise.
func fuzz(f *testing.F, script string, seeds ...[2]string) {
	for _, seed := range seeds {
		f.Add([]byte(seed[0]), []byte(seed[1]))
	}
	s, program := brief(), compile(f, "local a, b = ARGV[1], ARGV[2]\n"+script)
	f.Fuzz(func(t *testing.T, a, b []byte) {
		if _, err := s.Run(program, nil, [][]byte{a, b}); err != nil && !errors.Is(err.Cause, errTooLong) {
			t.Fatal(err)
		}
	})
}

func FuzzSource(f *testing.F) {
	fuzz(f, `local script, fault = loadstring(a, b) assert(script or #fault > 0) pcall(script)`,
		[2]string{`local a, b = 1, {2, x = 3; ...} for k, v in pairs(b) do a, b[k] = v * -a % 2, k .. a end return a`, "=x"},
		[2]string{"local function f(n, ...) repeat n = n - 1 until n < 0 or f(n) return arg end --[[\n]] f(3)", "@y"},
		[2]string{`local f = coroutine.wrap(function(x) while x do x = coroutine.yield(#[=[a]=], "\65") end end) f(1) f()`, ""})
}

func FuzzPattern(f *testing.F) {
	fuzz(f, `pcall(string.gsub, a, b, b)
		pcall(function() for _ in a:gmatch(b) do end end)
		local ok, first, last = pcall(string.find, a, b)
		assert(not ok or not first or first >= 1 and first <= last + 1 and last <= #a)
		assert(a:match("^" .. a:gsub("%p", "%%%0"):gsub("%z", "%%z") .. "$") == a)`,
		[2]string{"key=(a (b))", "^(%w+)=%b()$"}, [2]string{"a\x00]", "()[^%s%]a-c]-%f[%z](.?)%2"})
}

func FuzzFormat(f *testing.F) {
	fuzz(f, `pcall(string.format, a, b, tonumber(b), -1.5, 2^63)
		assert(loadstring("return " .. ("%q"):format(b))() == b)
		local n = tonumber(b)
		assert(n ~= n or not n or tonumber(("%.17g"):format(n)) == n)`,
		[2]string{"%-5s %+08.3f %#x %c", "12.5"}, [2]string{"%q%%%#.0g%i", "0x1p-3"})
}

func FuzzJSON(f *testing.F) {
	fuzz(f, `assert(cjson.decode(cjson.encode(b)) == b)
		local ok, value = pcall(cjson.decode, a)
		if ok then
			cjson.encode_invalid_numbers(true)
			assert(#cjson.encode(cjson.decode(cjson.encode(value))) == #cjson.encode(value))
		end`,
		[2]string{`{"a": [1, -2.5e3, true, null], "\u00e9\ud83d\ude00\n": {}}`, "\x00/\"\xff"}, [2]string{"[0x1, nan", ""})
}

func FuzzMsgpack(f *testing.F) {
	fuzz(f, `assert(cmsgpack.unpack(cmsgpack.pack(b)) == b)
		pcall(cmsgpack.unpack_limit, a, #b, b:byte())
		local ok, value = pcall(cmsgpack.unpack, a)
		if ok then
			local again = cmsgpack.unpack(cmsgpack.pack(type(value) == "table" and #value or value))
			assert(type(value) == "table" or again == value or value ~= value)
			cmsgpack.pack(value)
		end`,
		[2]string{"\x82\xa1a\x92\xcd\x01\x00\xcb\x3f\xf8\x00\x00\x00\x00\x00\x00\xd0\x80\xc3", "x"}, [2]string{"\xdd\xff\xff\xff\xff", ""})
}

func FuzzStruct(f *testing.F) {
	fuzz(f, `pcall(struct.unpack, a, b, b:byte())
		local values = {pcall(struct.unpack, a, b)}
		local fixed, size = pcall(struct.size, a)
		if values[1] then
			assert(not fixed or values[#values] == size + 1)
			local ok, packed = pcall(struct.pack, a, unpack(values, 2))
			assert(not ok or not fixed or #packed == size)
		end`,
		[2]string{">!4bi3Hxd", "0123456789abcdefghijklmnop"}, [2]string{"<Bc0sI16", "\x02abc\x000123456789abcdef"})
}
