package command

import (
	"fmt"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/rdb"
)

// quotedPayload is a payload as an inline argument.
func quotedPayload(v rdb.Value) string {
	text := `"`
	for _, b := range rdb.Dump(v) {
		text += fmt.Sprintf(`\x%02x`, b)
	}
	return text + `"`
}

func TestRestore(t *testing.T) {
	a, id := []byte("a"), rdb.StreamID{Ms: 1, Seq: 1}
	list := quotedPayload(rdb.Value{Type: rdb.List, Items: [][]byte{a, a}})
	playAll(t, map[string]string{
		"options": `
			RESTORE k 1000 ` + list + ` IDLETIME 100 => OK
			OBJECT IDLETIME k => 100
			PTTL k => 1000
			RESTORE k 0 junk => (error) BUSYKEY…
			RESTORE k 0 ` + list + ` REPLACE => OK
			PTTL k => -1
			LRANGE k 0 -1 => ["a" "a"]
			RESTORE k 9223372036854775807 ` + list + ` REPLACE => (error) ERR invalid expire time…
			RESTORE k 5 ` + list + ` REPLACE ABSTTL => OK
			DUMP k => nil`,
		"a bad payload changes nothing": `
			SET k old => OK
			RESTORE k 0 junk REPLACE => (error) ERR DUMP payload version or checksum are wrong
			RESTORE k 0 ` + quotedPayload(rdb.Value{Type: rdb.Set, Items: [][]byte{a, a}}) + ` REPLACE => (error) ERR Bad data format
			GET k => "old"`,
		"twins": `
			RESTORE s 0 ` + quotedPayload(rdb.Value{Type: rdb.Stream, Stream: &rdb.StreamValue{
			Entries: []rdb.StreamEntry{{ID: id, Fields: [][]byte{a, []byte("2")}}, {ID: id, Fields: [][]byte{a, []byte("1")}}},
			Last:    id, Added: 2, Groups: []rdb.Group{{Name: a}},
		}}) + ` => OK
			XREADGROUP GROUP a c STREAMS s > => [["s" [["1-1" ["a" "2"]] ["1-1" ["a" "1"]]]]]
			XREADGROUP GROUP a c STREAMS s > => nil`,
	})
}

func TestDumpKeepsAllOfAStream(t *testing.T) {
	for _, cluster := range []Cluster{nil, twoNodes{}} {
		f := newFixture(t, cluster)
		f.play(`
			XADD s 1-1 f v => "1-1"
			XADD s 2-1 f v => "2-1"
			XGROUP CREATE s g 0 => OK
			XREADGROUP GROUP g ada COUNT 1 STREAMS s > => [["s"…
			XDEL s 1-1 => 1
			wait 1s
			XGROUP CREATECONSUMER s g bob => 1
			XCLAIM s g ada 0 9-9 => []
			wait 1s`)
		f.run(f.s, append(f.split("RESTORE copy 0"), []byte(f.do("DUMP s").Text)))
		for _, query := range []string{"XINFO STREAM %s FULL", "XREADGROUP GROUP g ada STREAMS %s 0", "XREADGROUP GROUP g bob STREAMS %s >"} {
			got, want := f.do(fmt.Sprintf(query, "copy")).String(), f.do(fmt.Sprintf(query, "s")).String()
			if strings.Replace(got, `"copy"`, `"s"`, 1) != want {
				t.Errorf("%s:\n got %s\nwant %s", query, got, want)
			}
		}
	}
}

func TestMigrateHidesItsPasswords(t *testing.T) {
	f := newFixture(t, nil)
	args := f.split(`MIGRATE h 1 "" 0 0 AUTH keys AUTH2 u p KEYS auth k`)
	const want = "[MIGRATE h 1  0 0 AUTH (redacted) AUTH2 (redacted) (redacted) KEYS auth k]"
	if got := fmt.Sprintf("%s", f.x.redact(f.x.table.resolve(args), args)); got != want {
		t.Errorf("got %s", got)
	}
}
