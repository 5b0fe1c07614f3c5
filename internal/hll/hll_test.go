package hll

import (
	"bytes"
	"errors"
	"math"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

func TestBytesAreThoseOfRedis(t *testing.T) {
	var s Sketch
	for _, element := range []string{"a", "b", "c"} {
		index, rank := Place([]byte(element))
		s.Raise(index, rank, 3000)
	}
	const want = "HYLL\x01\x00\x00\x00\x03\x00\x00\x00\x00\x00\x00\x00`\xf3\x80P\xb1\x84K\xfb\x80BZ"
	if got := s.Bytes(Cache(s.Count())); string(got) != want {
		t.Fatalf("got %q, want %q", got, want)
	}
}

func TestCountIsClose(t *testing.T) {
	var s Sketch
	for n, next := 1, 1; n <= 1<<19; n++ {
		index, rank := Place([]byte(strconv.Itoa(n)))
		if s.Raise(index, rank, 3000); n == next {
			if got := s.Count(); math.Abs(float64(got)-float64(n)) > 0.03*float64(n) {
				t.Errorf("%d elements count as %d", n, got)
			}
			next *= 2
		}
	}
}

// Registers are drawn close together, so that runs split and join.
func TestEveryFormHoldsTheSameRegisters(t *testing.T) {
	indexes := rapid.OneOf(rapid.IntRange(0, 12), rapid.IntRange(0, 300), rapid.IntRange(Registers-80, Registers-1))
	rapid.Check(t, func(t *rapid.T) {
		var s Sketch
		maxSparse, topRank := rapid.IntRange(0, 200).Draw(t, "maxSparse"), rapid.Uint8Range(1, maxRank).Draw(t, "topRank")
		for range rapid.IntRange(1, 150).Draw(t, "raises") {
			s.Raise(indexes.Draw(t, "index"), rapid.Uint8Range(1, topRank).Draw(t, "rank"), maxSparse)
		}
		value := s.Bytes(Stale)
		if !s.Dense && (len(value) != s.sparseSize || len(value) > maxSparse) {
			t.Fatalf("the sparse form has %d bytes, was taken to have %d, and may have %d", len(value), s.sparseSize, maxSparse)
		}
		var parsed, chunked Sketch
		if err := parsed.MergeBytes(value); err != nil || parsed.registers != s.registers || parsed.Dense != s.Dense {
			t.Fatalf("%q does not read back: %v", value, err)
		}
		for number := range Chunks {
			chunk, raised := s.Chunk(number)
			b := chunk.Append(nil)
			if !ValidChunk(b) || raised != (len(b) > 0) {
				t.Fatalf("chunk %d is %q, raised %v", number, b, raised)
			}
			chunked.MergeChunk(number, b)
		}
		if chunked.registers != s.registers {
			t.Fatal("the chunks do not read back")
		}
	})
}

func TestBadValuesAreToldApart(t *testing.T) {
	const header = "HYLL\x01\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x80"
	for value, want := range map[string]error{
		header + "\x7f\xff":                  nil,
		header[:15]:                          ErrNotSketch,
		"h" + header[1:] + "\x7f\xff":        ErrNotSketch,
		"HYLL\x00" + header[5:] + "\x7f\xff": ErrNotSketch,
		"HYLL\x02" + header[5:] + "\x7f\xff": ErrNotSketch,
		header:                               ErrCorrupt,
		header + "\x7f":                      ErrCorrupt,
		header + "\x7f\xfe\x81":              ErrCorrupt,
		header + "\x7f\xff\x00":              ErrCorrupt,
	} {
		if err := new(Sketch).MergeBytes([]byte(value)); !errors.Is(err, want) {
			t.Errorf("%q gives %v, want %v", value, err, want)
		}
	}
}

func FuzzMerge(f *testing.F) {
	f.Add(new(Sketch).Bytes(0))
	f.Add([]byte{1, 40, 63, 2})
	f.Add(append((&Sketch{Dense: true}).Bytes(0)[:headerSize], bytes.Repeat([]byte{0xff}, denseSize-headerSize)...))
	f.Fuzz(func(t *testing.T, b []byte) {
		var s, again Sketch
		if ValidChunk(b) {
			s.MergeChunk(Chunks-1, b)
		} else if s.MergeBytes(b) != nil {
			return
		}
		if err := again.MergeBytes(s.Bytes(0)); err != nil || again.registers != s.registers || again.Count() != s.Count() {
			t.Fatalf("%q does not read back: %v", b, err)
		}
	})
}
