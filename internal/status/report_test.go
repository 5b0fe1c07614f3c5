package status

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/resp"
)

const sample = "%5\r\n+node\r\n+a\r\n+partitions\r\n:1024\r\n+moving\r\n:256\r\n+unserved\r\n:3\r\n+members\r\n*1\r\n" +
	"%4\r\n+name\r\n$6\r\na\x1b[2J\n\r\n+owned\r\n:512\r\n+lag_us\r\n:1500\r\n+state\r\n+alive\r\n"

func printed(t *testing.T, answer string) (text string, ok bool) {
	reply, _ := resp.NewReplyReader(strings.NewReader(answer)).ReadReply()
	report, err := interpret("there", reply)
	if err != nil {
		return err.Error(), false
	}
	var out, asJSON bytes.Buffer
	if report.WriteText(&out) != nil || report.WriteJSON(&asJSON) != nil || !json.Valid(asJSON.Bytes()) {
		t.Fatalf("cannot print %+v", report)
	}
	return out.String(), true
}

func TestReport(t *testing.T) {
	text, _ := printed(t, sample)
	for _, want := range []string{"a?[2J?", "50.0%", "1.5ms", "256 of 1024 partitions are moving; 75% are in place", "serves 3 partitions", "catching up"} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in\n%s", want, text)
		}
	}
	if text, ok := printed(t, "-ERR unknown command 'GODWIT'\r\n"); ok || !strings.Contains(text, "give the address of a Godwit node") {
		t.Errorf("another server gets %q", text)
	}
}

func FuzzReport(f *testing.F) {
	f.Add(sample)
	f.Fuzz(func(t *testing.T, answer string) {
		if text, _ := printed(t, answer); strings.ContainsAny(text, "\x1b\r") {
			t.Errorf("%q has control characters", text)
		}
	})
}
