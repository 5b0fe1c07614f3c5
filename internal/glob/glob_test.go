package glob

import (
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestMatch(t *testing.T) {
	for _, c := range []struct {
		pattern, text string
		want, folded  bool
	}{
		{"", "", true, true},
		{"*", "", false, false},
		{"a**", "a", true, true},
		{"h?llo*", "Hello there", false, true},
		{"*ab*c", "aabxabc", true, true},
		{"*a", "ab", false, false},
		{"[a-c]", "B", false, true},
		{"[c-a]", "b", true, true},
		{"[^a]", "A", true, false},
		{`[\]]`, "]", true, true},
		{`[\a]`, "A", false, false},
		{"[]a", "a", false, false},
		{"[ab", "b", true, true},
		{"[", "[", false, false},
		{"[^", "x", true, true},
		{"[a-]", "^", true, true},
		{"[\x01-\xff]", "\x00", true, true},
		{`\*`, "*", true, true},
		{`\*`, "a", false, false},
		{`a\`, `a\`, true, true},
		{strings.Repeat("**?", 1000) + "*", strings.Repeat("a", 2000), true, true},
		{strings.Repeat("*?", 1001), strings.Repeat("a", 2000), false, false},
		// Plain backtracking would never finish this one.
		{strings.Repeat("a*", 200) + "b", strings.Repeat("a", 2000), false, false},
	} {
		pattern, text := []byte(c.pattern), []byte(c.text)
		if got, folded := Match(pattern, text), MatchFold(pattern, text); got != c.want || folded != c.folded {
			t.Errorf("%.40q on %.40q: %v, and %v folded", c.pattern, c.text, got, folded)
		}
	}
}

// everyWay tries each length for each star.
func everyWay(pattern, text []byte) bool {
	switch {
	case len(pattern) == 0:
		return len(text) == 0
	case pattern[0] == '*':
		return everyWay(pattern[1:], text) || len(text) > 0 && everyWay(pattern, text[1:])
	case len(text) == 0:
		return false
	}
	width, ok := matchByte(pattern, text[0], false)
	return ok && everyWay(pattern[width:], text[1:])
}

func TestMatchAgreesWithFullSearch(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		pattern := rapid.SliceOfN(rapid.SampledFrom([]byte(`**ab?*[]^-\`)), 0, 8).Draw(t, "pattern")
		text := rapid.SliceOfN(rapid.SampledFrom([]byte("aab*")), 1, 8).Draw(t, "text")
		if got := Match(pattern, text); got != everyWay(pattern, text) {
			t.Fatalf("%q on %q: %v", pattern, text, got)
		}
	})
}

func FuzzMatch(f *testing.F) {
	f.Add([]byte(`*[^a-c\]]?\*`), []byte("xyz*"))
	f.Fuzz(func(t *testing.T, pattern, text []byte) {
		got := Match(pattern, text)
		if len(pattern) <= 14 && len(text) > 0 && len(text) <= 10 && got != everyWay(pattern, text) {
			t.Fatalf("%q on %q: %v", pattern, text, got)
		}
	})
}
