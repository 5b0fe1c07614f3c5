package lua

import "testing"

func BenchmarkScripts(b *testing.B) {
	s := NewState(Options{})
	redis := s.NewTable(0, 0)
	redis.SetString("call", s.NewFunction(func(s *State) int { return s.result(s.Arg(2)) }))
	s.SetGlobal("redis", redis)
	keys, args := words("key"), words("value")
	for _, script := range []struct{ name, source string }{
		{"empty", ""},
		{"two calls", `local v = redis.call("GET", KEYS[1]) redis.call("SET", KEYS[1], ARGV[1]) return v`},
		{"1000 sums", `local sum = 0 for i = 1, 1000 do sum = sum + i * 2 end return sum`},
		{"1000 items", `local t = {} for i = 1, 1000 do t[#t + 1] = i end for i, v in ipairs(t) do t[i] = v + 1 end`},
		{"json", `return cjson.encode(cjson.decode('{"id":12,"name":"job","tags":["a","b"],"at":1700000000.5}'))`},
	} {
		program := compile(b, script.source)
		b.Run(script.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := s.Run(program, keys, args); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
