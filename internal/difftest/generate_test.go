package difftest

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/godwitdb/godwit/internal/number"
)

// family is a group of commands.
type family struct {
	generators []generator
	// reader, if set, is the command that shows the whole value of a key of the family's type.
	reader func(key string) []string
	// readAs, if set, normalises the reader's reply.
	readAs normaliser
	// exempt gives the reason for each command that has no generator.
	exempt map[string]string
}

func families() []family {
	return slices.Concat([]family{stringFamily(), keyFamily(), dumpFamily(), expiryFamily(), connectionFamily(), serverFamily(), scriptFamily(), aclFamily(), monitoringFamily()},
		collectionFamilies(), sortedFamilies(), bitFamilies(), streamFamilies(), sessionFamilies())
}

// generator makes calls of one command.
type generator struct {
	name      string // "GET", or "CLIENT SETNAME"
	arguments part
	weight    int // how often it is drawn, relative to the others
	normalise normaliser
	// prelude and followUp are sent, and compared, before and after each call.
	prelude, followUp [][]string
	// intact keeps spoil away from calls that it could make block, or leave a key unfit for the follow-up.
	intact bool
}

const usualWeight = 10

func call(name string, arguments ...part) generator {
	return generator{name: name, arguments: seq(arguments...), weight: usualWeight}
}

func (g generator) weighing(weight int) generator      { g.weight = weight; return g }
func (g generator) normalised(by normaliser) generator { g.normalise = by; return g }
func (g generator) unspoilt() generator                { g.intact = true; return g }
func (g generator) after(commands ...[]string) generator {
	g.prelude = commands
	return g
}
func (g generator) then(commands ...[]string) generator {
	g.followUp = commands
	return g
}

// draft is one call in the making.
type draft struct {
	*rand.Rand
	args []string
	keys []string
	// relative is set once the call has a lifetime, which each server adds to its own reading of the clock.
	relative bool
}

// part appends arguments to a draft.
type part func(*draft)

func (g generator) draw(rng *rand.Rand) *draft {
	for {
		d := &draft{Rand: rng}
		words(g.name)(d)
		g.arguments(d)
		if g.intact || d.IntN(6) > 0 {
			return d
		}
		d.spoil(len(strings.Fields(g.name)))
		// RESTORE is drawn with no lifetime or an absolute one, which spoiling can change.
		d.relative = d.relative || g.name == "RESTORE" && len(d.args) > 2 && d.args[2] != "0"
		// Spoiling can move any number into the place of a lifetime, and a key must not expire between two replies.
		if !d.relative || !slices.ContainsFunc(d.args, isShortLifetime) {
			return d
		}
	}
}

// spoil drops, adds, replaces, repeats or swaps arguments, past the first few that name the command.
func (d *draft) spoil(kept int) {
	junk := &draft{Rand: d.Rand}
	oneOf(integer, float, value, pick("", "nope", "a\x00b", "a\r\nb", "-", strings.Repeat("long", 50)))(junk)
	n := len(d.args)
	if n == kept {
		d.args = append(d.args, junk.args...)
		return
	}
	i, j := kept+d.IntN(n-kept), kept+d.IntN(n-kept)
	switch d.IntN(6) {
	case 0:
		d.args = d.args[:i]
	case 1:
		d.args = slices.Delete(d.args, i, i+1)
	case 2:
		d.args = slices.Insert(d.args, i+d.IntN(2), junk.args...)
	case 3:
		d.args[i] = junk.args[0]
	case 4:
		d.args = append(d.args, d.args[i:]...)
	case 5:
		d.args[i], d.args[j] = d.args[j], d.args[i]
	}
}

func seq(parts ...part) part {
	return func(d *draft) {
		for _, p := range parts {
			p(d)
		}
	}
}

func oneOf(parts ...part) part { return func(d *draft) { parts[d.IntN(len(parts))](d) } }
func maybe(parts ...part) part { return repeat(0, 1, parts...) }

// options draws up to most of the choices, in any order, with repeats and conflicts.
func options(most int, choices ...part) part { return repeat(0, most, oneOf(choices...)) }

func repeat(least, most int, parts ...part) part {
	return func(d *draft) {
		for range least + d.IntN(most-least+1) {
			seq(parts...)(d)
		}
	}
}

func pick(texts ...string) part {
	return func(d *draft) { d.args = append(d.args, texts[d.IntN(len(texts))]) }
}

// words appends keywords, now and then in mixed case.
func words(text string) part {
	return func(d *draft) {
		b := []byte(text)
		if d.IntN(4) == 0 {
			for i, c := range b {
				if 'A' <= c && c <= 'Z' && d.IntN(3) > 0 {
					b[i] += 'a' - 'A'
				}
			}
		}
		d.args = append(d.args, strings.Fields(string(b))...)
	}
}

func between(low, high int) part {
	return func(d *draft) { d.args = append(d.args, strconv.Itoa(low+d.IntN(high-low+1))) }
}

// textOf appends up to most bytes of the alphabet.
func textOf(alphabet string, most int) part {
	return func(d *draft) {
		b := make([]byte, d.IntN(most+1))
		for i := range b {
			b[i] = alphabet[d.IntN(len(alphabet))]
		}
		d.args = append(d.args, string(b))
	}
}

// joined makes one argument of several.
func joined(parts ...part) part {
	return func(d *draft) {
		start := len(d.args)
		seq(parts...)(d)
		d.args = append(d.args[:start], strings.Join(d.args[start:], ""))
	}
}

func key(d *draft) {
	oneOf(pick("a", "b", "c"), pick("a", "b", "ab", "A", "{a}1"),
		pick("", "a\x00b", "\xff\r\n", "a*[b]", strings.Repeat("k", 300)))(d)
	d.keys = append(d.keys, d.args[len(d.args)-1])
}

// keyFor is mostly one of a few keys that start with prefix, and that one type thus keeps long enough to fill.
func keyFor(prefix string) part {
	return func(d *draft) {
		if d.IntN(6) == 0 {
			key(d)
			return
		}
		pick(prefix+"1", prefix+"1", prefix+"2", prefix+"3")(d)
		d.keys = append(d.keys, d.args[len(d.args)-1])
	}
}

func database(d *draft) {
	oneOf(between(0, 1), between(0, 2), pick("0", "15", "16", "-1", "2147483648", "x"))(d)
}

func integer(d *draft) {
	oneOf(between(-3, 12), between(-1000, 1000), pick(
		"9223372036854775807", "9223372036854775806", "-9223372036854775808", "-9223372036854775807", "4611686018427387904",
		"2147483647", "2147483648", "-2147483649", "4294967296", "9007199254740993",
		"9223372036854775808", "-9223372036854775809", "18446744073709551616", "-0", "+1", "01", " 1", "1 ", "1.0", "1\x00"))(d)
}

func float(d *draft) {
	const digits = "0123456789"
	sign := pick("", "", "-", "+")
	oneOf(
		joined(sign, textOf(digits, 3), pick("."), textOf(digits, 3)),
		joined(sign, textOf(digits, 22), pick("."), textOf(digits, 22), maybe(pick("e", "E"), between(-25, 25))),
		joined(sign, pick("0x", "0X"), textOf(digits+"abcDEF", 9), maybe(pick("."), textOf("08f", 18)), maybe(pick("p"), between(-70, 70))),
		pick("0.1", "-0.0", "1e-17", "5e-18", "1e308", "1.18e4932", "-1.18e4932", "1.19e4932", "1.9e-4951", "1.8e-4951",
			"0x1p-16445", "0x1p-16446", "1e99999999999", "0e99999999999", "inf", "-Infinity", "nan", "1e", " 1.5", "1.5 ", "1,5",
			"1."+strings.Repeat("0", 5117), "1."+strings.Repeat("0", 5118)))(d)
}

func value(d *draft) {
	oneOf(integer, integer, float, textOf("abc", 12), textOf("ab\x00\xff\r\n ", 80), func(d *draft) {
		// The store packs short values and keeps long ones apart.
		d.args = append(d.args, strings.Repeat("xyz", d.IntN(1<<d.IntN(14))))
	})(d)
}

// shortestLifetime is more than a day, even in milliseconds.
const shortestLifetime = 100_000_000

func isShortLifetime(arg string) bool {
	n, ok := number.ParseInt([]byte(arg))
	return ok && 0 < n && n < shortestLifetime
}

// lifetime is in seconds or milliseconds from now: over already, or far longer than the test.
func lifetime(d *draft) {
	d.relative = true
	long := between(shortestLifetime, 20*shortestLifetime)
	oneOf(long, long, pick("5000000000", "5000000000000", "0", "-1", "-5000000000000", "1.5"), edgeOfTime)(d)
}

// deadline is a Unix time in seconds or milliseconds: long past or far ahead.
func deadline(d *draft) {
	oneOf(pick("7000000000", "7000000001", "7000000000000", "7000000000499", "7000000000500"),
		pick("7000000000", "7000000000000", "1", "1000", "0", "-1", "x"), edgeOfTime)(d)
}

func edgeOfTime(d *draft) {
	pick("9223372036854775807", "9223372036854775", "9223372036854776", "9000000000000000", "9000000000000000000",
		"-9223372036854775808", "-9223372036854775", "-9223372036854776", "281474976710656")(d)
}
