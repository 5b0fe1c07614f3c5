package resp

import (
	"math"
	"math/big"
	"strconv"
	"testing"

	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/internal/number"
)

func TestWriter(t *testing.T) {
	for _, c := range []struct {
		write        func(*Writer)
		resp2, resp3 string
	}{
		{func(w *Writer) { w.Simple("a\r\n+b") }, "+a  +b\r\n", "+a  +b\r\n"},
		{func(w *Writer) { w.Error("ERR a\nb") }, "-ERR a b\r\n", "-ERR a b\r\n"},
		{func(w *Writer) { w.Int(-1); w.Int(42) }, ":-1\r\n:42\r\n", ":-1\r\n:42\r\n"},
		{(*Writer).Null, "$-1\r\n", "_\r\n"},
		{(*Writer).NullArray, "*-1\r\n", "_\r\n"},
		{func(w *Writer) { w.Bool(true); w.Bool(false) }, ":1\r\n:0\r\n", "#t\r\n#f\r\n"},
		{func(w *Writer) { w.BigNumber(big.NewInt(-12)) }, "$3\r\n-12\r\n", "(-12\r\n"},
		{func(w *Writer) { w.Verbatim([]byte("hi")) }, "$2\r\nhi\r\n", "=6\r\ntxt:hi\r\n"},
		{func(w *Writer) { w.Map(2); w.Set(1); w.Push(3) }, "*4\r\n*1\r\n*3\r\n", "%2\r\n~1\r\n>3\r\n"},
		{func(w *Writer) { w.Attributes(1) }, "", "|1\r\n"},
		{func(w *Writer) { w.Int(1); w.Raw([]byte(":2\r\n")); w.InsertArray(4, 1) }, ":1\r\n*1\r\n:2\r\n", ":1\r\n*1\r\n:2\r\n"},
	} {
		for version, want := range map[int]string{2: c.resp2, 3: c.resp3} {
			var w Writer
			w.SetProtocol(version)
			c.write(&w)
			if w.Shrink(); string(w.Bytes()) != want || w.Protocol() != version {
				t.Errorf("RESP%d: wrote %q, want %q", version, w.Bytes(), want)
			}
		}
	}
}

func TestDoubleLayout(t *testing.T) {
	for _, want := range []string{
		"0", "-0", "3", "-1.5", "0.1", "1e+100", "1.5e-10", "0.000001", "1e-7", "0.0012345678", "1.2345678e-4",
		"1000000000000000000", "1e+19", "12345678901234567000", "1.23451234567e+4", "5e-324", "inf", "-inf", "nan",
	} {
		f, err := strconv.ParseFloat(want, 64)
		if got := string(number.AppendFloat(nil, f)); err != nil || got != want {
			t.Errorf("wrote %s, want %s (%v)", got, want, err)
		}
	}
}

func TestDoubleReadsBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f := rapid.Float64().Draw(t, "f")
		text := string(number.AppendFloat(nil, f))
		if back, err := strconv.ParseFloat(text, 64); err != nil || math.Float64bits(back) != math.Float64bits(f) {
			t.Fatalf("%v was written as %s", f, text)
		}
	})
}
