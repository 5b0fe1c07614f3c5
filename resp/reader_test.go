package resp

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"
)

// transcript lists the commands in src and the error that ends them. After a
// timeout it shrinks the reader and carries on, as a server does.
func transcript(src io.Reader, limits Limits) string {
	r := NewReader(src)
	r.Limits = limits
	var b strings.Builder
	for {
		args, err := r.ReadCommand()
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded):
			r.Shrink()
		case err != nil:
			return b.String() + err.Error()
		default:
			fmt.Fprintf(&b, "%q ", args)
		}
	}
}

// pieces delivers data in reads of the given sizes, over and over; 0 is a timeout.
type pieces struct {
	data  []byte
	sizes []int
	reads int
}

func (p *pieces) Read(buf []byte) (int, error) {
	size := p.sizes[p.reads%len(p.sizes)]
	p.reads++
	switch {
	case len(p.data) == 0:
		return 0, io.EOF
	case size == 0:
		return 0, os.ErrDeadlineExceeded
	}
	n := copy(buf, p.data[:min(size, len(p.data))])
	p.data = p.data[n:]
	return n, nil
}

func encode(w *Writer, args ...[]byte) {
	w.Array(len(args))
	for _, arg := range args {
		w.Bulk(arg)
	}
}

func TestReadCommand(t *testing.T) {
	long := strings.Repeat("1", maxLine+1)
	anonymous := Limits{Unauthenticated: true}
	for _, c := range []struct {
		in, want string
		limits   Limits
	}{
		{in: "*1\r\n$4\r\nPING\r\n*2\r\n$0\r\n\r\n$2\r\n\r\n\r\n", want: `["PING"] ["" "\r\n"] EOF`},
		{in: "*0\r\n*-10\r\n\r\n \t\nPING\n", want: `["PING"] EOF`},
		{in: `a "b\x41\n\"\xZ" 'c\'\n' d"e f" ""` + "\r\n", want: `["a" "bA\n\"xZ" "c'\\n" "de f" ""] EOF`},
		{in: "\va\vb\n", want: `["a\vb"] EOF`},
		{in: "*1\r\n$4\r\nPI", want: "unexpected EOF"},
		{in: "set \"a\r\n", want: "Protocol error: unbalanced quotes in request"},
		{in: "set 'a'b\r\n", want: "Protocol error: unbalanced quotes in request"},
		{in: "*2147483648\r\n", want: "Protocol error: invalid multibulk length"},
		{in: "*01\r\n", want: "Protocol error: invalid multibulk length"},
		{in: "*1\r\nfoo\r\n", want: "Protocol error: expected '$', got 'f'"},
		{in: "*1\r\n\r\n", want: "Protocol error: expected '$', got '\r'"},
		{in: "*1\r\n$-1\r\n", want: "Protocol error: invalid bulk length"},
		{in: "*1\r\n$536870913\r\n", want: "Protocol error: invalid bulk length"},
		{in: "*1\r\n$18446744073709551617\r\n", want: "Protocol error: invalid bulk length"},
		{in: long, want: "Protocol error: too big inline request"},
		{in: "*" + long, want: "Protocol error: too big mbulk count string"},
		{in: "*1\r\n$" + long, want: "Protocol error: too big bulk count string"},
		{in: "*1\r\n$5\r\n", limits: Limits{MaxBulk: 4}, want: "Protocol error: invalid bulk length"},
		{in: "*1\r\n$99999\r\n" + long, limits: Limits{MaxCommand: 1000}, want: ErrCommandTooLarge.Error()},
		{in: "*1\r\n$1001\r\n", limits: Limits{MaxCommand: 1000}, want: ErrCommandTooLarge.Error()},
		{in: "*10\r\n$16384\r\n", limits: anonymous, want: "unexpected EOF"},
		{in: "*11\r\n", limits: anonymous, want: "Protocol error: unauthenticated multibulk length"},
		{in: "*1\r\n$16385\r\n", limits: anonymous, want: "Protocol error: unauthenticated bulk length"},
	} {
		for _, deliver := range []func(io.Reader) io.Reader{iotest.DataErrReader, iotest.OneByteReader} {
			if got := transcript(deliver(strings.NewReader(c.in)), c.limits); got != c.want {
				t.Errorf("%.60q gives %q, want %q", c.in, got, c.want)
			}
		}
	}
}

func TestCommandsSurviveAnySplit(t *testing.T) {
	arg := rapid.Custom(func(t *rapid.T) []byte {
		return bytes.Repeat(rapid.SliceOfN(rapid.Byte(), 0, 8).Draw(t, "bytes"), rapid.SampledFrom([]int{1, 1, 1, 90, 12000}).Draw(t, "times"))
	})
	rapid.Check(t, func(t *rapid.T) {
		var w Writer
		var want strings.Builder
		for _, args := range rapid.SliceOfN(rapid.SliceOfN(arg, 1, 4), 0, 6).Draw(t, "commands") {
			encode(&w, args...)
			fmt.Fprintf(&want, "%q ", args)
		}
		sizes := append(rapid.SliceOfN(rapid.IntRange(0, 100000), 0, 5).Draw(t, "sizes"), 7)
		if got := transcript(&pieces{data: w.Bytes(), sizes: sizes}, Limits{}); got != want.String()+"EOF" {
			t.Fatalf("read %.200s, want %.200s", got, want.String())
		}
	})
}

func TestMemoryFollowsBytesReceived(t *testing.T) {
	r := NewReader(strings.NewReader("*2147483647\r\n$536870912\r\nabc"))
	if _, err := r.ReadCommand(); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Fatal(err)
	}
	if cap(r.buf) > minBuffer || cap(r.spans) > 0 {
		t.Errorf("holds %d bytes and %d spans", cap(r.buf), cap(r.spans))
	}
}

func TestBuffersShrink(t *testing.T) {
	var w Writer
	encode(&w, append(make([][]byte, 5000), make([]byte, 3<<20))...)
	r := NewReader(bytes.NewReader(w.Bytes()))
	if args, err := r.ReadCommand(); err != nil || len(args) != 5001 {
		t.Fatal(len(args), err)
	}
	if _, err := r.ReadCommand(); !errors.Is(err, io.EOF) || cap(r.buf) > maxReadAhead {
		t.Errorf("waits with %d bytes: %v", cap(r.buf), err)
	}
	if r.Shrink(); cap(r.buf) > minBuffer || cap(r.args) > maxIdleArgs || cap(r.spans) > maxIdleArgs {
		t.Errorf("keeps %d bytes, %d arguments and %d spans", cap(r.buf), cap(r.args), cap(r.spans))
	}
	if w.Reset(); cap(w.buf) > 0 {
		t.Errorf("the writer keeps %d bytes", cap(w.buf))
	}
}

func TestReadingDoesNotAllocate(t *testing.T) {
	r := NewReader(strings.NewReader(strings.Repeat("*2\r\n$3\r\nGET\r\n$1\r\nk\r\nGET 'k'\r\n", 6000)))
	if n := testing.AllocsPerRun(10000, func() {
		if _, err := r.ReadCommand(); err != nil {
			t.Fatal(err)
		}
	}); n != 0 {
		t.Errorf("%v allocations a command", n)
	}
}

func FuzzReader(f *testing.F) {
	f.Add([]byte("*2\r\n$3\r\nGET\r\n$1\r\nk\r\n*0\r\n"), uint8(3))
	f.Add([]byte("set \"a\\x41\" 'b\\''\r\n"), uint8(0))
	f.Fuzz(func(t *testing.T, data []byte, size uint8) {
		data = data[:min(len(data), maxLine)] // Past that, a line's fate depends on the reads.
		whole := transcript(bytes.NewReader(data), Limits{})
		if split := transcript(&pieces{data: data, sizes: []int{int(size), 1}}, Limits{}); split != whole {
			t.Fatalf("whole: %s\nsplit: %s", whole, split)
		}
	})
}
