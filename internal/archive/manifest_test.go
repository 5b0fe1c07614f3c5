package archive

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/wal"
)

func FuzzManifest(f *testing.F) {
	golden, _ := filepath.Glob("testdata/v1/manifests/*/*")
	for _, path := range golden {
		data, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		_, body, _ := bytes.Cut(data, []byte("\n"))
		f.Add(body)
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		_, _ = decodeManifest(body)
		// A true checksum lets the fuzzer reach what lies behind it.
		m, err := decodeManifest(fmt.Appendf(nil, "{\"version\":1,\"checksum\":%d}\n%s", crc32.Checksum(body, castagnoli), body))
		if err != nil {
			return
		}
		ends := map[wal.ID]int64{}
		for _, p := range m.pieces() {
			if strings.ContainsAny(p.Name, `/\`) || p.offset != ends[p.file] || p.Size <= 0 {
				t.Fatalf("took the piece %+v", p)
			}
			ends[p.file] = p.end()
		}
		data, err := m.encode()
		if again, errAgain := decodeManifest(data); err != nil || errAgain != nil || again.end() != m.end() || again.size() != m.size() {
			t.Fatal(err, errAgain)
		}
	})
}

func FuzzNames(f *testing.F) {
	run := runName(1, 2)
	for _, seed := range []string{"..", "a/b", "~2f", "é~", entry{3, series{run, 4}}.name(), pieceName(run, 5, wal.ID{Number: 6})} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		step := escape(text)
		if back, ok := unescape(step); text != "" && (!ok || back != text || strings.ContainsAny(step, `/\`) || step[0] == '.') {
			t.Fatalf("%q became %q, and then %q", text, step, back)
		}
		_, _ = unescape(text)
		_, isManifest := parseEntry(text)
		if _, _, isPiece := parsePieceName(text); (isManifest || isPiece) && step != text {
			t.Fatalf("%q passes for a name", text)
		}
	})
}
