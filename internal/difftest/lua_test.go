package difftest

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/godwitdb/godwit/internal/lua"
	"github.com/godwitdb/godwit/internal/testkit"
)

// luaHarness runs the script in ARGV[1], and describes all that it returns or raises: every digit of a number, and a
// table in the order of pairs. If ARGV[2] is set, it only compiles.
const luaHarness = `
local function show(v, depth)
	if type(v) == "number" then return v ~= v and "NaN" or string.format("%.17g", v) end
	if type(v) == "string" then return '"' .. v .. '"' end
	if type(v) ~= "table" or depth > 4 then return type(v) == "boolean" and tostring(v) or type(v) end
	local parts = {}
	for key, value in pairs(v) do parts[#parts + 1] = show(key, depth + 1) .. "=" .. show(value, depth + 1) end
	return "{#" .. #v .. " " .. table.concat(parts, " ") .. "}"
end
local function all(...)
	local parts = {}
	for i = 1, select("#", ...) do parts[i] = show((select(i, ...)), 0) end
	return table.concat(parts, ", ")
end
local script, fault = loadstring(ARGV[1], "@case")
if not script or ARGV[2] then return fault or "compiled" end
return all(pcall(script))`

// luaJudge compares the language alone, without Godwit's commands.
type luaJudge struct {
	t       *testing.T
	redis   *redis.Client
	state   *lua.State
	harness *lua.Program
	noise   *regexp.Regexp // what is left out of both answers
	version string
	faults  int
}

func newLuaJudge(t *testing.T) *luaJudge {
	if runtime.GOARCH != "amd64" {
		t.Skip("Godwit's Lua casts numbers as Redis does on amd64")
	}
	t.Setenv("LC_ALL", "C") // Redis compares strings by its locale
	address, version := startRedis(t, sharedFlags())
	harness, err := lua.Compile("@user_script", luaHarness)
	if err != nil {
		t.Fatal(err)
	}
	client := testkit.Client(t, redis.Options{Network: address.Network(), Addr: address.String()})
	return &luaJudge{t: t, redis: client, state: lua.NewState(lua.Options{}), harness: harness, noise: luaAddresses, version: version}
}

var (
	luaAddresses = regexp.MustCompile(`: 0x[0-9a-f]{8,}`)
	// Debian's 7.0 has patches that 7.2.6 lacks: it has lost three functions, and allows "[[" in a long string.
	luaRemoved = regexp.MustCompile(`nonexistent global variable '(newproxy|getfenv|setfenv)'`)
	// For a bad operand such as (a < b and x or y), Lua names y whichever it was, and Godwit names nothing. Random
	// scripts also make NaNs of NaNs, whose sign is the C compiler's choice.
	luaAccidents = regexp.MustCompile(luaAddresses.String() + `|(local|upvalue|global|field) '[^']*' \(| value\)?|-?(nan|NAN)`)
)

func (j *luaJudge) compare(words ...string) {
	j.t.Helper()
	want := testkit.Do(j.t, j.redis, append([]string{"EVAL", luaHarness, "0"}, words...)...)
	args := make([][]byte, len(words))
	for i, word := range words {
		args[i] = []byte(word)
	}
	result, err := j.state.Run(j.harness, nil, args)
	if err != nil {
		j.t.Fatalf("%s\nfailed: %v", words[0], err)
	}
	got, _ := lua.ToString(result)
	if got, want = j.noise.ReplaceAllString(got, ""), j.noise.ReplaceAllString(want, ""); got == want {
		return
	}
	if j.version == "7.0" && (luaRemoved.MatchString(want) || strings.Contains(got, "nesting of [[...]] is deprecated")) {
		return
	}
	same := 0
	for same < min(len(got), len(want)) && got[same] == want[same] {
		same++
	}
	from := max(same-100, 0)
	j.t.Errorf("%s\nGodwit: %.300q\n Redis: %.300q", words[0], got[from:], want[from:])
	if j.faults++; j.faults == 5 {
		j.t.FailNow()
	}
}

func luaScripts(t *testing.T) (scripts []string) {
	files, err := filepath.Glob("testdata/lua/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("no scripts: %v", err)
	}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for line := range strings.SplitSeq(string(text), "\n") {
			if strings.HasPrefix(line, " ") {
				scripts[len(scripts)-1] += "\n" + line
			} else if line != "" && line[0] != '#' {
				scripts = append(scripts, line)
			}
		}
	}
	return scripts
}

func TestLuaScripts(t *testing.T) {
	j := newLuaJudge(t)
	for _, script := range luaScripts(t) {
		j.compare(script)
	}
}

// TestLuaErrorPlaces checks the source and line that Redis adds to an error that ends a script.
func TestLuaErrorPlaces(t *testing.T) {
	j := newLuaJudge(t)
	for _, script := range []string{
		"\nerror('a')", "\n\nreturn nothing", "x = 1", "local a\nreturn a.b", "return 1 <\n'a'", "error()", "error(true)",
		"local function f()\nreturn string.rep()\nend\nf()", "table.sort({1, 2}, error)", "\nrawset(_G, 1, 1)",
		"coroutine.wrap(function()\nerror('a')\nend)()", "\nloadstring('\\n\\nerror(1)', '=other')()",
		"local function f()\nreturn 1 + f()\nend\nf()",
	} {
		program, err := lua.Compile("@user_script", script)
		if err != nil {
			t.Fatal(err)
		}
		_, failure := j.state.Run(program, nil, nil)
		reply := j.redis.Eval(t.Context(), script, nil).Err()
		if failure == nil || reply == nil {
			t.Fatalf("%s\nGodwit: %v\n Redis: %v", script, failure, reply)
		}
		got := fmt.Sprintf("ERR %s script: %s, on %s:%d.", failure.Message, redis.NewScript(script).Hash(), failure.Source, failure.Line)
		if got != reply.Error() {
			t.Errorf("%s\nGodwit: %s\n Redis: %v", script, got, reply)
		}
	}
}

func TestLuaRandom(t *testing.T) {
	const perSeed = 150
	scripts := luaScripts(t)
	for name, generate := range map[string]func(luaGen) []string{
		"expressions": func(g luaGen) []string { return []string{g.expressions()} },
		"programs":    func(g luaGen) []string { return []string{g.program()} },
		"tables":      func(g luaGen) []string { return []string{g.tableEdits()} },
		"libraries":   func(g luaGen) []string { return []string{g.libraryCalls()} },
		"syntax":      func(g luaGen) []string { return []string{g.damage(g.pick(scripts...), luaSourceBits), "compile"} },
	} {
		t.Run(name, func(t *testing.T) {
			j := newLuaJudge(t)
			j.noise = luaAccidents
			for seed := *firstSeed; seed < *firstSeed+*seedCount; seed++ {
				g := luaGen{rand.New(rand.NewPCG(seed, 0))}
				for range perSeed {
					j.compare(generate(g)...)
				}
			}
		})
	}
}
