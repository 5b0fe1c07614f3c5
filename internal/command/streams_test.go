package command

import (
	"strconv"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/resp"
)

func TestStreams(t *testing.T) {
	playAll(t, map[string]string{
		"entries": `
			XADD s 0-0 f v => (error) ERR The ID specified in XADD must be greater than 0-0
			XADD s NOMKSTREAM 1 f v => nil
			XADD s 1 f v f w => "1-0"
			XADD s 1 f v => (error) ERR The ID specified in XADD is equal or smaller…
			XADD s 256-1 a b => "256-1"
			XADD s 256-256 c "" => "256-256"
			XRANGE s - 256-1 => [["1-0" ["f" "v" "f" "w"]] ["256-1" ["a" "b"]]]
			XREVRANGE s + (1-0 COUNT 1 => [["256-256" ["c" ""]]]
			XREAD STREAMS s absent 256-1 0 => [["s" [["256-256" ["c" ""]]]]]
			XREAD BLOCK 9223372036854775807 STREAMS s $ => (error) ERR timeout is out of range
			XDEL s 1 x => (error) ERR Invalid stream ID…
			XDEL s 256-256 7 => 1
			XTRIM s MAXLEN 0 => 2
			TYPE s => stream
			XADD s 256-256 f v => (error) ERR The ID specified in XADD is equal or smaller…
			RENAME s t => OK
			XINFO STREAM t => ["length" 0 "radix-tree-keys" 0 "radix-tree-nodes" 1 "last-generated-id" "256-256" "max-deleted-entry-id" "256-256" "entries-added" 3 "recorded-first-entry-id" "0-0" "groups" 0 "first-entry" nil "last-entry" nil]`,
		"groups": `
			XGROUP CREATE s g $ MKSTREAM => OK
			XADD s 1 n 1 => "1-0"
			XADD s 2 n 2 => "2-0"
			XREADGROUP GROUP g w COUNT 1 STREAMS s > => [["s" [["1-0" ["n" "1"]]]]]
			XINFO GROUPS s => [["name" "g" "consumers" 1 "pending" 1 "last-delivered-id" "1-0" "entries-read" 1 "lag" 1]]
			wait 50ms
			XREADGROUP GROUP g streams STREAMS s > => [["s" [["2-0" ["n" "2"]]]]]
			XPENDING s g IDLE 50 - + 9 => [["1-0" "w" 50 1]]
			XCLAIM s g v 51 1 => []
			XCLAIM s g v 50 1 JUSTID => ["1-0"]
			wait 7ms
			XREADGROUP GROUP g v STREAMS s > => nil
			XINFO CONSUMERS s g => [["name" "streams" "pending" 1 "idle" 7 "inactive" 7] ["name" "v" "pending" 1 "idle" 0 "inactive" 7] ["name" "w" "pending" 0 "idle" 57 "inactive" 57]]
			XDEL s 1 => 1
			XREADGROUP GROUP g v STREAMS s 0 => [["s" [["1-0" nil]]]]
			XAUTOCLAIM s g w 0 - COUNT 1 => ["2-0" [] ["1-0"]]
			XACK s g 1 2 => 1
			XGROUP DESTROY s g => 1
			XREADGROUP GROUP g w STREAMS s > => (error) NOGROUP…`,
		"a group ahead of the stream skips up to its ID": `
			XGROUP CREATE s g 5 MKSTREAM => OK
			XADD s 5 n 5 => "5-0"
			XADD s 9 n 9 => "9-0"
			XREADGROUP GROUP g w STREAMS s > => [["s" [["9-0" ["n" "9"]]]]]
			XTRIM s MAXLEN 0 => 2
			XSETID s 1 ENTRIESADDED 0 => OK
			XADD s 8 n 8 => "8-0"
			XREADGROUP GROUP g w STREAMS s > => nil`,
		"approximate trims take whole nodes": `
			CONFIG SET stream-node-max-entries 2 => OK
			XADD s 1 f v => "1-0"
			XADD s 2 f v => "2-0"
			XADD s 3 f v => "3-0"
			XADD s 4 f v => "4-0"
			XADD s 5 f v => "5-0"
			XTRIM s MINID ~ 2 => 0
			XTRIM s MAXLEN 4 => 1
			XTRIM s MAXLEN ~ 0 LIMIT 2 => 1
			CONFIG SET stream-node-max-bytes 1 => OK
			XTRIM s MAXLEN ~ 2 => 1`,
	})
}

func TestLateEntryWakesAGroupsReader(t *testing.T) {
	newCrowd(t).play(`
		a: XGROUP CREATE s g 0 MKSTREAM => OK
		sync
		a: XADD s 9 n 9 => "9-0"
		a: XREADGROUP GROUP g w STREAMS s > => [["s" [["9-0" ["n" "9"]]]]]
		a: XREADGROUP GROUP g w BLOCK 0 STREAMS s >
		b: XREAD BLOCK 0 STREAMS s $
		far: XADD s 5 n 5 => "5-0"
		sync
		a: ? => [["s" [["5-0" ["n" "5"]]]]]
		b: ?
		far: XADD s 10 n 10 => "10-0"
		sync
		b: ? => [["s" [["10-0" ["n" "10"]]]]]`)
}

func TestGeneratedStreamIDs(t *testing.T) {
	newFixture(t, nil).play(`
		XADD s * f v => "1700000000000-0"
		XADD s * f v => "1700000000000-1"
		wait -1s
		XADD s * f v => "1700000000000-2"
		XADD s 1700000000001-18446744073709551615 f v => "1700000000001-18446744073709551615"
		XADD s * f v => "1700000000002-0"
		XADD t 0-* f v => "0-1"`)
	// The origin is 161, and the last ID of each millisecond fits a float64.
	newFixture(t, twoNodes{}).play(`
		XADD s * f v => "1700000000000-161"
		XADD s * f v => "1700000000000-1099511627937"
		XADD s 1700000000000-9007199254740990 f v => "1700000000000-9007199254740990"
		XADD s * f v => "1700000000001-161"
		XADD s 1700000000001-18446744073709551614 f v => "1700000000001-18446744073709551614"
		XADD s 1700000000001-* f v => "1700000000001-18446744073709551615"
		XADD s 1700000000001-* f v => (error) ERR The ID specified in XADD is equal or smaller…`)
}

func TestStreamDeltasFollowTheChange(t *testing.T) {
	f := newFixture(t, twoNodes{})
	shipped := func(line string) int {
		f.x.cfg.Store.Cut(f.now.UnixNano())
		f.do(line)
		_, deltas := f.x.cfg.Store.Cut(f.now.UnixNano())
		return len(deltas)
	}
	f.do("XGROUP CREATE s g 0 MKSTREAM")
	for i := range 5000 {
		f.do("XADD s " + strconv.Itoa(i+1) + " f v")
	}
	f.do("XREADGROUP GROUP g w STREAMS s >")
	for _, line := range []string{
		"XREADGROUP GROUP g w STREAMS s >", "XREADGROUP GROUP g w STREAMS s 5000", "XAUTOCLAIM s g w 1000 -", "XACK s g 0-1",
		"XINFO STREAM s FULL", "XTRIM s MAXLEN 5000",
	} {
		if n := shipped(line); n != 0 {
			t.Errorf("%s changes nothing, and ships %d bytes", line, n)
		}
	}
	for _, line := range []string{"XADD s MAXLEN 5000 * f v", "XREADGROUP GROUP g w STREAMS s >", "XACK s g 9", "XGROUP SETID s g $", "DEL s"} {
		if n := shipped(line); n == 0 || n > 250 {
			t.Errorf("%s ships %d bytes", line, n)
		}
	}
}

func TestStreamHotPathsDoNotAllocate(t *testing.T) {
	f := newFixture(t, nil)
	f.do("XGROUP CREATE s g 0 MKSTREAM")
	var w resp.Writer
	for _, line := range []string{
		"XADD s * f v", "XADD s MAXLEN 1500 * f v", "XRANGE s - + COUNT 5", "XREADGROUP GROUP g w COUNT 1 STREAMS s >", "XACK s g 1",
	} {
		args := f.split(line)
		if n := testing.AllocsPerRun(1000, func() { w.Reset(); f.s.Execute(args, &w) }); n != 0 {
			t.Errorf("%s makes %v allocations", line, n)
		}
	}
}

func FuzzStreamID(f *testing.F) {
	for _, text := range []string{"1-2", "(7", "+", " 1--0", "18446744073709551616", "5-*", "1\x00"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, newSeq, newErr := parseNewID([]byte(text))
		if newErr == nil && newSeq && !strings.Contains(text, "-*") {
			t.Errorf("%q asks for no sequence number", text)
		}
		if id, err := parseFirstID([]byte(text)); err == nil {
			if again, err := parseID(id.AppendText(nil)); err != nil || again != id {
				t.Errorf("%q is %v, which reads back as %v, %v", text, id, again, err)
			}
		}
	})
}

func BenchmarkXAdd(b *testing.B) {
	for name, line := range map[string]string{"growing": "XADD s * field value", "capped": "XADD s MAXLEN ~ 1000 * field value"} {
		b.Run(name, func(b *testing.B) {
			f := newFixture(b, nil)
			var w resp.Writer
			for args := f.split(line); b.Loop(); w.Reset() {
				f.s.Execute(args, &w)
			}
		})
	}
}
