package number

import (
	"math/big"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func FuzzParseInt(f *testing.F) {
	for _, s := range []string{"", "0", "-0", "-", "+1", "01", " 1", "1 ", "1\x00", "-1", "9223372036854775807",
		"9223372036854775808", "-9223372036854775808", "-9223372036854775809", "18446744073709551617", "1_0", "1:"} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		want, err := strconv.ParseInt(s, 10, 64)
		canonical := err == nil && strconv.FormatInt(want, 10) == s
		if got, ok := ParseInt([]byte(s)); ok != canonical || ok && got != want {
			t.Fatalf("ParseInt(%q) = %d, %v", s, got, ok)
		}
	})
}

func TestParseIntDoesNotAllocate(t *testing.T) {
	b := []byte("-9223372036854775808")
	if n := testing.AllocsPerRun(10, func() { ParseInt(b) }); n != 0 {
		t.Fatalf("%v allocations", n)
	}
}

func TestSums(t *testing.T) {
	for _, c := range [][3]string{
		{"0.1", "0.2", "0.3"},
		{"10.50", "0.1", "10.6"},
		{"5.0e3", "2.0E+2", "5200"},
		{"1000", "0.1", "1000.09999999999999998"},
		{"+.5", "-1.", "-0.5"},
		{"-0", "-0", "0"},
		{"0", "-1e-18", "0"},
		{"0", "1e-17", "0.00000000000000001"},
		{"0", "0x1p-18", "0.00000381469726562"}, // a tie at the 18th place goes to even
		{"0", "0x3p-18", "0.00001144409179688"},
		{"0X1.8P1", "0xA", "13"},
		{"0x1e1", "0", "481"},
		{"18446744073709551616", "1", "18446744073709551616"},
		{"18446744073709551616", "3", "18446744073709551620"},
		{"18446744073709551615", "0.5", "18446744073709551616"},
		{"18446744073709551617.0000000000000000000000001", "0", "18446744073709551618"},
		{"1e4000", "-1e4000", "0"},
		{"0e99999999999999999999", "1", "1"},
		{"1.9e-4951", "0x1p-16445", "0"},
		{"1." + strings.Repeat("0", maxLongText-2), "1", "2"},
		{"1.18e4932", "1.18e4932", "inf"},
		{"-Infinity", "1", "-inf"},
		{"1", "+INF", "inf"},
		{"inf", "-inf", "nan"},
	} {
		a, okA := ParseLong([]byte(c[0]))
		b, okB := ParseLong([]byte(c[1]))
		sum := a.Add(b)
		if got := string(sum.AppendHuman([]byte("="))); !okA || !okB || got != "="+c[2] {
			t.Errorf("%.40s + %s %.40s (parsed: %v, %v), want %s", c[0], c[1], got, okA, okB, c[2])
		}
		if sum.IsFinite() == strings.Contains(c[2], "n") {
			t.Errorf("IsFinite(%s) = %v", c[2], sum.IsFinite())
		}
	}
}

func TestParseLongRefuses(t *testing.T) {
	for _, s := range []string{"", " 1", "1 ", "\n1", "1\x00", "-", ".", "+-1", "1e", "1e+", "e1", "1e1.0", "1,5", "1_0",
		"1p1", "0x", "0x.", "0xp1", "0x1p", "0x-1", "0b1", "nan", "-NaN(1)", "infi", "1.19e4932", "1.8e-4951",
		"0x1p16384", "0x1.ffffffffffffffffp16383", "0x1p-16446", "1e99999999999999999999", "1e-99999999999999999999",
		"0x1p99999999999999999999", "0x1p-99999999999999999999", "1." + strings.Repeat("0", maxLongText-1)} {
		if _, ok := ParseLong([]byte(s)); ok {
			t.Errorf("ParseLong(%.40q) succeeded", s)
		}
	}
}

func (a Long) float() *big.Float {
	f := new(big.Float).SetUint64(a.mant)
	if a.negative {
		f.Neg(f)
	}
	return f.SetMantExp(f, int(a.exp))
}

// big.Float at 64 bits rounds as the x87 does, away from the ends of the range.
func TestAgreesWithBigFloat(t *testing.T) {
	text := rapid.StringMatching(`-?[0-9]{1,25}(\.[0-9]{1,25})?(e-?[0-9]{1,2})?`)
	rapid.Check(t, func(t *rapid.T) {
		var got Long
		want := new(big.Float).SetPrec(precision)
		for _, s := range rapid.SliceOfN(text, 1, 5).Draw(t, "terms") {
			exact, _ := new(big.Rat).SetString(s)
			term, ok := ParseLong([]byte(s))
			got = got.Add(term)
			want.Add(want, new(big.Float).SetPrec(precision).SetRat(exact))
			if !ok || got.float().Cmp(want) != 0 {
				t.Fatalf("after %s: %v, want %v", s, got.float(), want)
			}
		}
		printed := strings.TrimSuffix(strings.TrimRight(want.Text('f', humanDecimals), "0"), ".")
		if printed == "-0" {
			printed = "0"
		}
		if s := string(got.AppendHuman(nil)); s != printed {
			t.Fatalf("printed %s, want %s", s, printed)
		}
	})
}

// INCRBYFLOAT stores what it prints, so that must read back, and adding nothing must not change it.
func FuzzParseLong(f *testing.F) {
	for _, s := range []string{"1.5", "-0x1.8p-3", "1.18e4932", "4e-4951", "inf", "1e999999999", "123456789.123456789"} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		a, ok := ParseLong([]byte(s))
		if !ok {
			return
		}
		text := a.AppendHuman(nil)
		b, ok := ParseLong(text)
		if again := b.Add(Long{}).AppendHuman(nil); !ok || string(again) != string(text) {
			t.Fatalf("%q prints as %s, then as %s (parsed: %v)", s, text, again, ok)
		}
	})
}
