package testkit

import (
	"bytes"
	"strings"

	"github.com/godwitdb/godwit/resp"
)

// Execute gives commands, apart by semicolons, to a session's method of that name. It
// returns the last reply on one line.
func Execute[Outcome any](execute func([][]byte, *resp.Writer) Outcome, lines string) string {
	var w resp.Writer
	for line := range strings.SplitSeq(lines, ";") {
		w.Reset()
		execute(bytes.Fields([]byte(line)), &w)
	}
	return strings.Join(strings.Fields(string(w.Bytes())), " ")
}
