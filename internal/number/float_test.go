package number

import (
	"math"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

func TestScoresAndBounds(t *testing.T) {
	const refused = "refused"
	show := func(f float64, ok bool) string {
		if !ok {
			return refused
		}
		return strconv.FormatFloat(f, 'g', -1, 64)
	}
	for _, c := range []struct{ text, score, bound string }{
		{"1.5", "1.5", "1.5"}, {"+.5e1", "5", "5"}, {"5.", "5", "5"}, {"-0", "-0", "-0"}, {"007", "7", "7"},
		{"0x1.8", "1.5", "1.5"}, {"-0X1P-1", "-0.5", "-0.5"}, {"0x1e", "30", "30"}, {"4.9e-324", "5e-324", "5e-324"},
		{"-InFinity", "-Inf", "-Inf"}, {"+inf", "+Inf", "+Inf"}, {"0.0e999", "0", "0"},
		{"1e309", refused, "+Inf"}, {"-2e-324", refused, "-0"}, {"0x1p-1080", refused, "0"},
		{"", refused, "0"}, {"\t 2", refused, "2"}, {"2\x00x", refused, "2"},
		{" ", refused, refused}, {"2 ", refused, refused}, {"nan", refused, refused}, {"1_0", refused, refused},
		{"0x", refused, refused}, {"1e", refused, refused}, {".", refused, refused}, {"infin", refused, refused},
	} {
		if score, bound := show(ParseFloat([]byte(c.text))), show(ParseBound([]byte(c.text))); score != c.score || bound != c.bound {
			t.Errorf("%q is %s as a score and %s as a bound, want %s and %s", c.text, score, bound, c.score, c.bound)
		}
	}
}

func FuzzParseFloat(f *testing.F) {
	for _, s := range []string{"1", "-1.5e3", "0x.8p1", "0xf", "inf", "1e-400", " 1"} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		score, isScore := ParseFloat([]byte(s))
		bound, isBound := ParseBound([]byte(s))
		if math.IsNaN(bound) || isScore && (!isBound || score != bound) {
			t.Fatalf("%q is %v, %v as a score and %v, %v as a bound", s, score, isScore, bound, isBound)
		}
		if want, err := strconv.ParseFloat(s, 64); isScore && err == nil && score != want {
			t.Fatalf("%q is %v, want %v", s, score, want)
		}
	})
}

// The texts are those of Redis 7.2.
func TestAppendFloat(t *testing.T) {
	for f, want := range map[float64]string{
		-1.5: "-1.5", 1 << 62: "4611686018427387904", 1e19: "1e+19", 1 << 63: "9223372036854776000", 0.000001: "0.000001",
		1e-7: "1e-7", 5e-324: "5e-324", math.MaxFloat64: "1.7976931348623157e+308", math.Inf(-1): "-inf",
		12345.1234567: "1.23451234567e+4", 2200000000000000.25: "2200000000000000.3", 1e23: "99999999999999990000000",
	} {
		if got := AppendFloat(nil, f); string(got) != want {
			t.Errorf("%v prints as %s, want %s", f, got, want)
		}
	}
}

func TestPrintedFloatsReadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f := rapid.Float64().Draw(t, "f")
		text := AppendFloat(nil, f)
		if back, ok := ParseFloat(text); !ok || math.Float64bits(back) != math.Float64bits(f) {
			t.Fatalf("%v prints as %s", f, text)
		}
	})
}
