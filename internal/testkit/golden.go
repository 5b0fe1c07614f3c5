package testkit

import (
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Golden returns the bytes that testdata/<name>.hex holds. Such a file stands for
// what other versions send, so it is never rewritten; if it is missing it is made
// from fresh, and the test fails once.
func Golden(t testing.TB, name string, fresh []byte) []byte {
	t.Helper()
	path := filepath.Join("testdata", name+".hex")
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(hex.EncodeToString(fresh)+"\n"), 0o644))
		if err == nil {
			t.Fatalf("wrote %s: check it and commit it", path)
		}
	}
	golden, errHex := hex.DecodeString(strings.TrimSpace(string(text)))
	if err := errors.Join(err, errHex); err != nil {
		t.Fatal(err)
	}
	return golden
}
