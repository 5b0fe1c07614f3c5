package rdb

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/internal/testkit"
)

var library = "#!lua name=lib\nredis.register_function(\"f\", function() return \"" + strings.Repeat("a", 40) + "\" end)"

func TestChecksum(t *testing.T) {
	if got := Checksum(Checksum(0, []byte("1234")), []byte("56789")); got != 0xe9c6d914c4b8d9ca {
		t.Errorf("got %x", got)
	}
}

// Redis 7.2.6 wrote functions-redis, which is compressed.
func TestLibraries(t *testing.T) {
	own := DumpLibraries([]string{library})
	if !bytes.Equal(own, testkit.Golden(t, "functions", own)) {
		t.Error("the payload has changed")
	}
	theirs := testkit.Golden(t, "functions-redis", nil)
	for _, payload := range [][]byte{own, theirs} {
		if sources, err := ReadLibraries(payload, 1000); err != nil || !slices.Equal(sources, []string{library}) {
			t.Errorf("got %q, %v", sources, err)
		}
		for i := range payload {
			damaged := bytes.Clone(payload)
			damaged[i] ^= 1
			if _, err := ReadLibraries(damaged, 1000); err == nil {
				t.Errorf("damage at byte %d passed", i)
			}
		}
	}
	if _, err := ReadLibraries(theirs, 100); err == nil {
		t.Error("a source expanded past the limit")
	}
}

func TestIntegerStrings(t *testing.T) {
	for data, want := range map[string]string{"\xc0\x85": "-123", "\xc1\x39\x30": "12345", "\xc2\x00\x00\x00\x80": "-2147483648"} {
		d := decode([]byte(data), 0)
		if got := d.string(); string(got) != want || !d.ok() || len(d.data) > 0 {
			t.Errorf("%q: got %s, %v", data, got, d.err)
		}
		if got := appendString(nil, []byte(want)); string(got) != data {
			t.Errorf("%s was written as %q", want, got)
		}
	}
}

func TestLengthsReadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.Uint64().Draw(t, "n")
		d := decode(appendLength(nil, n), 0)
		if got := d.length(); got != n || !d.ok() || len(d.data) > 0 {
			t.Fatalf("got %d, %v", got, d.err)
		}
	})
}

func FuzzReadLibraries(f *testing.F) {
	body, _ := unseal(testkit.Golden(f, "functions-redis", nil))
	f.Add(body)
	f.Fuzz(func(t *testing.T, body []byte) {
		sources, err := ReadLibraries(seal(bytes.Clone(body), writtenVersion), 1<<20)
		if again, _ := ReadLibraries(DumpLibraries(sources), 0); err == nil && !slices.Equal(again, sources) {
			t.Fatalf("%q came back as %q", sources, again)
		}
	})
}
