package progress

import (
	"strings"
	"testing"
)

func TestAFileGetsALineForEachTenthEvenPastTheEstimate(t *testing.T) {
	var out strings.Builder
	bar := NewBar(&out)
	for done := range int64(1500) {
		bar.Draw("keys", done, 1000)
	}
	bar.Erase()
	lines := strings.Split(strings.TrimSuffix(out.String(), "\n"), "\n")
	if want := "[" + strings.Repeat("=", width) + "] 100%  keys"; len(lines) != 11 || lines[10] != want {
		t.Errorf("got %q", lines)
	}
}
