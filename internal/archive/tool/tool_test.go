package tool_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/archive/tool"
	"github.com/godwitdb/godwit/internal/config"
)

// onGolden returns a Tool on a copy of the golden archive.
func onGolden(t *testing.T) (tl tool.Tool, folder string, out *strings.Builder) {
	folder, out = t.TempDir(), &strings.Builder{}
	if err := os.CopyFS(folder, os.DirFS("../testdata/v1")); err != nil {
		t.Fatal(err)
	}
	s := config.Defaults()
	s.ObjectStore, s.Dir = "file://"+folder, filepath.Join(t.TempDir(), "new")
	return tool.Tool{Settings: s, Out: out, Progress: out}, folder, out
}

func expect(t *testing.T, err error, out *strings.Builder, texts ...string) {
	t.Helper()
	if err != nil {
		out.WriteString("error: " + err.Error())
	}
	for _, text := range texts {
		if !strings.Contains(out.String(), text) {
			t.Fatalf("no %q in:\n%s", text, out)
		}
	}
	out.Reset()
}

func TestRestore(t *testing.T) {
	tl, _, out := onGolden(t)
	expect(t, tl.List(t.Context()), out, `"eu/1"  2027-01-15T08:00:00.000Z to `)
	expect(t, tl.Restore(t.Context(), time.Unix(1, 0)), out, "error: ", "reaches back only to 2027-01-15T08:00:00Z")
	expect(t, tl.Restore(t.Context(), time.Time{}), out, "=] 100%", `Restored the node "eu/1"`)
	expect(t, tl.Restore(t.Context(), time.Time{}), out, "error: ", "overwrites nothing")

	tl.Settings.Dir, tl.Settings.NodeName = t.TempDir(), "us"
	expect(t, tl.Restore(t.Context(), time.Time{}), out, `no archive of the node "us", only of ["eu/1"]`)
	tl.Settings.ObjectStore, tl.Settings.NodeName = "file://"+t.TempDir(), ""
	expect(t, tl.Restore(t.Context(), time.Time{}), out, "error: ", "holds no archive")
}

func TestCheck(t *testing.T) {
	tl, folder, out := onGolden(t)
	damaged, err := tl.Check(t.Context())
	if expect(t, err, out, "The object store is sound."); damaged {
		t.Fatal("damaged")
	}
	pieces, _ := filepath.Glob(folder + "/pieces/*/*.checkpoint")
	if err := os.Remove(pieces[0]); err != nil {
		t.Fatal(err)
	}
	damaged, err = tl.Check(t.Context())
	if expect(t, err, out, "  sound\n", filepath.Base(pieces[0]), "The object store is damaged."); !damaged {
		t.Fatal("not damaged")
	}
}

func TestParseTime(t *testing.T) {
	now := time.Unix(1_800_000_000, 0)
	for text, want := range map[string]time.Time{
		"15m": now.Add(-15 * time.Minute), "-15m": now.Add(-15 * time.Minute), "2027-01-15T09:00:00+01:00": now,
		"": {}, "yesterday": {}, "2027-01-15T08:00:00": {}, "0001-01-01T00:00:00Z": {},
	} {
		if got, err := tool.ParseTime(text, now); !got.Equal(want) || (err != nil) != want.IsZero() {
			t.Errorf("%q is %v, %v", text, got, err)
		}
	}
}
