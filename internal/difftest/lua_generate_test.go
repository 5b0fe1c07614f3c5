package difftest

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

// luaGen writes random scripts.
type luaGen struct{ *rand.Rand }

func (g luaGen) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g luaGen) word(choices string) string { return g.pick(strings.Fields(choices)...) }

// several joins up to most results of one.
func (g luaGen) several(most int, separator string, one func() string) string {
	parts := make([]string, g.IntN(most+1))
	for i := range parts {
		parts[i] = one()
	}
	return strings.Join(parts, separator)
}

// fill picks a template, and replaces each of its capital letters after a '$' with what part gives for it.
func (g luaGen) fill(part func(letter byte) string, templates ...string) string {
	pieces := strings.Split(g.pick(templates...), "$")
	for i := 1; i < len(pieces); i++ {
		pieces[i] = part(pieces[i][0]) + pieces[i][1:]
	}
	return strings.Join(pieces, "")
}

func luaQuote(text string) string {
	var quoted strings.Builder
	for _, c := range []byte(text) {
		if c < ' ' || c > '~' || c == '"' || c == '\\' {
			fmt.Fprintf(&quoted, `\%03d`, c)
		} else {
			quoted.WriteByte(c)
		}
	}
	return `"` + quoted.String() + `"`
}

// number is never a literal 0: Lua lets 0 and -0 share a constant, and which it keeps is an accident.
func (g luaGen) number() string {
	switch g.IntN(8) {
	case 0:
		return g.word("zero 0.1 0.5 1234567.5 1e14 1e15 1e100 1e-7 2147483648 4294967296 9007199254740993 1e19 0xff 255 65536")
	case 1:
		return fmt.Sprintf("%.*g", 1+g.IntN(17), g.ExpFloat64()*1000)
	case 2:
		return fmt.Sprintf("(-%d)", 1+g.IntN(200))
	}
	return fmt.Sprint(1 + g.IntN(9))
}

// luaPrelude declares what expressions use. bump changes a, o has every metamethod, and out is a record of the run.
const luaPrelude = `local zero, a, b, c, s, n, t, out = tonumber("0"), 3, -2.5, 7, "10", nil, {1, 2, 3, x = 4}, {}
local function note(...) out[#out + 1] = {select("#", ...), ...} return ... end
local function bump() a = (tonumber(a) or zero) + 1 return a, 2 end
local meta = {__call = function(_, ...) return ... end, __lt = function() return true end, __eq = function() return 1 end}
for _, e in ipairs{"add", "sub", "mul", "div", "mod", "pow", "concat", "unm", "index", "newindex"} do
	meta["__" .. e] = function(x, y) note(e, type(x), type(y)) return #e end
end
local o, p = setmetatable({}, meta), setmetatable({}, meta)
`

// numeric is an expression that is mostly a number.
func (g luaGen) numeric(depth int) string {
	if depth <= 0 {
		return g.pick(g.number(), g.word(`a a b c s t.x t[2] #t bump() "010" "1e1" "0x10"`))
	}
	return g.fill(g.part(depth),
		"$N + $N", "$N - $N", "$N * $N", "$N / $N", "$N % $N", "($N) ^ 2", "- $N", "($N)", "($N)", "math.floor($N)",
		"($C and $N or $N)", "#($N .. '')", "(note($N))", "o + $N", "(function(...) return $N + ... end)($N)", "$N")
}

func (g luaGen) condition(depth int) string {
	if depth <= 0 {
		return g.word("true false nil a n t.y o==p o<p o>=p")
	}
	return g.fill(g.part(depth), "$N + 1 < $N + 1", "$N * 1 <= $N * 1", "1 * $N > 1 * $N", "$V == $V", "$N ~= $N",
		"not ($C)", "$C and $C", "$C or $C", "($C)", "note($C)")
}

func (g luaGen) value(depth int) string {
	if depth <= 0 {
		return g.pick(g.numeric(0), g.word(`nil true false "x" "" n o b c`))
	}
	return g.fill(g.part(depth), "$N", "$N", "$C", "$N .. $N", "$N .. $V .. $N", "($V or $V)", "($V and $V)", "{$L}",
		"{$V, k = $V, [$N] = $V, $V}", "note($L)", "o($L)", "select($N, $V, $V)", "t[$V]", "($V).x", "type($V)",
		"('%s'):rep(2):format($N, $N)", "pcall(function() return $V end)", "$V + $V", "#($V)")
}

func (g luaGen) part(depth int) func(byte) string {
	return func(letter byte) string {
		switch below := depth - 1 - g.IntN(2); letter {
		case 'N':
			return g.numeric(below)
		case 'C':
			return g.condition(below)
		case 'L':
			return g.several(3, ", ", func() string { return g.value(below) })
		case 'T':
			return g.word("a b c a b c s t.x t[1] t[c] t[bump()] o.y")
		case 'X':
			return g.word("a b c")
		case 'B':
			return g.several(3, ";\n", func() string { return g.statement(depth - 1) })
		default:
			return g.value(below)
		}
	}
}

func (g luaGen) expressions() string {
	return luaPrelude + g.several(8, "\n", func() string { return "note(pcall(function() return " + g.value(4) + " end))" }) +
		"\nreturn out"
}

func (g luaGen) statement(depth int) string {
	if depth <= 1 || g.IntN(2) == 0 {
		return g.fill(g.part(2), "$T = $N", "$T, $T = $N, $N", "$T, $T, $T = $N, bump()", "$X, $X = $X, $X", "$X = $N, $V",
			"local $X = $N", "local $X, $X = $N, $N, $V", "note($L)", "note(a, b, c)", "later[#later + 1] = function() $X = $N return a, b, c end")
	}
	return g.fill(g.part(depth),
		"if $C then $B end", "if $C then $B elseif $C then $B else $B end", "do $B end",
		"for $X = 1, 3 do $B end", "for i = 2, '1', -0.5 do $B if $C then break end end",
		"for $X, $X in ipairs{$N, $N} do $B end",
		"do local i = 1 while i < 3 and ($C) do i = i + 1; $B end end",
		"do local i = 1 repeat local done = i > 2 i = i + 1; $B until done or $C end",
		"note(pcall(function() $B error($N) end))", "note(pcall(function(...) $B return $V, ... end, $V))",
		"do local function f($X, ...) $B return $N, ... end note(f($N, $V)) end",
		"do local f = coroutine.wrap(function($X) $B note(coroutine.yield($V)); $B end) note(f($N)) f($L) end")
}

func (g luaGen) program() string {
	body := g.several(8, ";\n", func() string { return g.statement(4) })
	return luaPrelude + "local later = {}\nnote(pcall(function()\n" + body + "\nend))\n" +
		"for i = 1, #later do note(pcall(later[i])) end return out, a, b, c, s, t"
}

// tableEdits shows a table's length and order, which depend on its whole history.
func (g luaGen) tableEdits() string {
	part := func(letter byte) string {
		if letter == 'V' {
			return g.word("1 2 3 nil")
		}
		return g.pick(fmt.Sprint(1+g.IntN(8)), fmt.Sprint(g.IntN(40)-2), fmt.Sprintf(`"k%d"`, g.IntN(20)), g.word("true false 1.5 1e9"))
	}
	return "local lengths, t = {}, {" + g.several(20, ",", func() string { return g.fill(part, "$V", "$V", "[$K]=$V") }) + "}\n" +
		g.several(60, "\n", func() string {
			return g.fill(part, "t[$K]=$V", "t[$K]=$V", "t[#t+1]=$V", "t[#t]=nil", "table.insert(t,$V)", "table.remove(t)",
				"pcall(table.insert,t,$K,$V)", "pcall(table.remove,t,$K)", "rawset(t,$K,$V)", "lengths[#lengths+1]=#t")
		}) + "\nreturn t, lengths, cmsgpack.pack(t), pcall(cjson.encode, t)"
}

const (
	luaSourceBits = `( ) { } [ ] [[ ]] [= " ' \ -- , ; . .. ... = ~ : # end do if then function local return break until 1 1e x`
	luaJSONBits   = `{ } [ ] : , " \ \u \ud83d \udc00 \u00e9 - + . e 0x 0 1 true null nan inf`
)

// damage makes a few small edits to text.
func (g luaGen) damage(text, bits string) string {
	for range g.IntN(3) {
		at := g.IntN(len(text) + 1)
		text = text[:at] + g.pick("", g.word(bits), g.word(bits), g.pick(" ", "\n", "\r\n", "\x01", "\xff")) + text[min(at+g.IntN(3), len(text)):]
	}
	return text
}

func (g luaGen) json(depth int) string {
	if depth == 0 {
		return g.word(`1 -2.5 1e3 true false null "" "a" "\n\u0041" "\ud83d\ude00" 12345678901234567890`)
	}
	if g.IntN(2) == 0 {
		return "[" + g.several(4, ",", func() string { return g.json(g.IntN(depth)) }) + "]"
	}
	return "{" + g.several(5, ", ", func() string { return fmt.Sprintf(`"k%d":%s`, g.IntN(30), g.json(g.IntN(depth))) }) + "}"
}

func (g luaGen) libraryPart(letter byte) string {
	bits := func(most int, choices string) string {
		return g.several(most, "", func() string { return g.word(choices) })
	}
	switch letter {
	case 'S':
		return luaQuote(g.several(10, "", func() string { return g.pick("a", "a", "b", "1", " ", "(", ")", "]", "-", "A", "\x00", "\xe9") }))
	case 'P':
		return luaQuote(bits(6, `a a b . . %a %d %s %W %z [ab] [^a] [a-c] []] [%a-] * + - ? ( ) (.) (a*) () ^ $ %1 %b() %f[%w] % [ ]`))
	case 'R':
		return luaQuote(bits(3, "x %0 %1 %2 %% %"))
	case 'F':
		return luaQuote("%" + bits(2, "- + # 0") + g.pick("", "", " ", "1", "8", "25") + g.pick("", "", ".", ".0", ".3", ".20") +
			g.word("d i u o x X c e E f g G s q"))
	case 'D':
		return luaQuote(bits(6, "0 1 9 . e E - + x 0x f p inf") + g.pick("", "", " "))
	case 'J':
		return luaQuote(g.damage(g.json(3), luaJSONBits))
	case 'L':
		return luaQuote(bits(4, "< > ! !2 !4 b B h H i I i1 i3 I5 i8 l L T f d x c c2 c0 s"))
	case 'M':
		data := make([]byte, g.IntN(12))
		for i := range data {
			data[i] = []byte{byte(g.IntN(3)), byte(g.IntN(256)), byte(0xc0 + g.IntN(32)), byte(0x91 + g.IntN(2)), 0xa1}[g.IntN(5)]
		}
		return luaQuote(string(data))
	case 'I':
		return fmt.Sprint(g.IntN(16) - 6)
	}
	return g.fill(func(byte) string { return g.number() }, "$N", "$N", "- $N * one", "$N / $N", "$N * $N")
}

func (g luaGen) libraryCalls() string {
	return "local zero, one, out = tonumber('0'), 1, {}\n" + g.several(20, "\n", func() string {
		return "out[#out + 1] = {pcall(function() return " + g.fill(g.libraryPart,
			"string.find($S, $P, $I)", "string.match($S, $P)", "string.gsub($S, $P, $R)", "string.gsub($S, $P, string.upper, $I)",
			"string.gmatch($S, $P)()", "string.sub($S, $I, $I), string.byte($S, $I, $I)", "string.format($F, $N)",
			"string.format($F, $N), string.format($F, $S)", "tonumber($D), tonumber($D, 16)", "tostring($N), cjson.encode($N)",
			"cjson.decode($J)", "cjson.encode(cjson.decode($J))", "cmsgpack.pack(cjson.decode($J), $N)", "cmsgpack.unpack($M)",
			"struct.pack($L, $N, $N, $N, $N)", "struct.size($L), struct.unpack($L, $M .. $M .. $S)",
			"bit.bxor($N, $N), bit.arshift($N, $I), bit.rol($N, $I), bit.tohex($N, $I)",
			"('%.13g %.13g %.13g'):format(($N) ^ ($I / 4), math.log($N), math.exp($I / 3))",
			"math.fmod($N, $N), math.modf($N)", "math.randomseed($N), math.random(), math.random($I, $N)",
		) + " end)}"
	}) + "\nreturn out"
}
