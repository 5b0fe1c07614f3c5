package cli

import (
	"slices"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/resp"
)

func TestWhatIsPrintedReadsBackAndCannotDriveATerminal(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := string(rapid.SliceOf(rapid.Byte()).Draw(t, "bytes")) + rapid.String().Draw(t, "runes")
		if words, err := config.SplitWords(quoted(text)); !slices.Equal(words, []string{text}) {
			t.Fatalf("%s reads back as %q, %v", quoted(text), words, err)
		}
		for _, kind := range []resp.Kind{resp.Simple, resp.Error, resp.Bulk, resp.Verbatim} {
			shown := humanText(resp.Value{Kind: kind, Text: text}, "")
			if !utf8.ValidString(shown) || strings.ContainsFunc(shown, func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' }) {
				t.Fatalf("kind %c shows as %q", kind, shown)
			}
		}
	})
}
