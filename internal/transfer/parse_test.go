package transfer

import (
	"bufio"
	"bytes"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/resp"
)

var manifests = map[string]string{
	"file a.2.incr.aof seq 2 type i\n# note\nfile old seq 1 type h\ntype b seq 3 file \"a b\\x21\" extra 1\n": `["a b!" "a.2.incr.aof"] <nil>`,
	"file a seq 1 type b\nfile b seq 2 type b\n":                                                              "[] at offset 20",
	"file a seq 1 type i\nfile a seq 2 type i\n":                                                              "[] at offset 20",
	"file a seq 1 type b\nfile b seq 1 ty":                                                                    "[] at offset 20",
	"file ../a seq 1 type i\n":                                                                                "[] at offset 0",
	"":                                                                                                        "[] the manifest lists no file",
}

func TestManifests(t *testing.T) {
	for text, want := range manifests {
		names, err := parseManifest(text)
		if got := fmt.Sprintf("%q %v", names, err); !strings.HasPrefix(got, want) {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func FuzzManifest(f *testing.F) {
	for text := range manifests {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		names, _ := parseManifest(text)
		for _, name := range names {
			if name != filepath.Base(name) {
				t.Fatalf("%q is in another directory", name)
			}
		}
	})
}

func FuzzLogReader(f *testing.F) {
	f.Add([]byte("#TS:1\r\n*2\r\n$3\r\nDEL\r\n$0\r\n\r\n*1\r\n$9223372036854775807\r\n"))
	f.Add([]byte("*9223372036854775807\r\n$1\r\na\r\n\n"))
	f.Fuzz(func(t *testing.T, log []byte) {
		r := logReader{in: bufio.NewReader(bytes.NewReader(log)), size: int64(len(log))}
		for args, start, err := r.next(); err == nil; args, start, err = r.next() {
			var again resp.Writer
			again.Array(len(args))
			for _, arg := range args {
				again.Bulk(arg)
			}
			if !bytes.Equal(again.Bytes(), log[start:r.offset]) {
				t.Fatalf("%q was read as %q", log[start:r.offset], args)
			}
		}
	})
}
