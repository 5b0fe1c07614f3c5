package script

import (
	"bytes"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/testkit"
)

// shelf tells every catalog of each write at once, and keeps a record.
type shelf struct {
	catalogs []*Catalog
	time     uint64
	record   []byte
}

func newShelf(catalogs int) *shelf {
	s := &shelf{}
	for range catalogs {
		s.catalogs = append(s.catalogs, NewCatalog(Config{RedisVersion: "7.2.6", Log: slog.New(slog.DiscardHandler)}))
	}
	return s
}

func (s *shelf) SetSystem(key string, value []byte) { s.write(key, value, false) }
func (s *shelf) DeleteSystem(key string)            { s.write(key, nil, true) }

func (s *shelf) write(key string, value []byte, removed bool) {
	s.time++
	s.record = fmt.Appendf(s.record, "%s %q %v\n", key, value, removed)
	for _, c := range s.catalogs {
		c.Changed([]byte(key), value, crdt.Mark{Stamp: crdt.Stamp{Time: s.time, Origin: 1}, Removed: removed})
	}
}

func libraryOf(name string, functions ...string) string {
	source := "#!lua name=" + name + "\n"
	for _, f := range functions {
		source += "redis.register_function('" + f + "', function() end)\n"
	}
	return source
}

func TestShelfKeysStayAsTheyAre(t *testing.T) {
	s := newShelf(1)
	c := s.catalogs[0]
	_, errScript := c.LoadScript(s, []byte("return 1"))
	_, errLibrary := c.LoadLibrary(s, libraryOf("l", "f"), Append, nil)
	c.FlushScripts(s)
	if errScript != nil || errLibrary != nil || !bytes.Equal(s.record, testkit.Golden(t, "shelf", s.record)) {
		t.Errorf("%v, %v, and the writes\n%s", errScript, errLibrary, s.record)
	}
}

func TestWhatEvalKeepsIsBounded(t *testing.T) {
	for _, c := range []struct{ padding, evals, shelved, here int }{
		{0, 12_000, maxShelvedByEval, maxShelvedByEval + maxUnshelved},
		{1<<20 - 100, 30, 4, 4 + 16},
	} {
		s := newShelf(2)
		here, there := s.catalogs[0], s.catalogs[1]
		loaded, _ := here.LoadScript(s, []byte("return"))
		var last *Script
		for i := range c.evals {
			last, _ = here.Remember(s, fmt.Appendf(nil, "return %d%s", i, strings.Repeat(" ", c.padding)))
		}
		extra := min(c.padding, 1) // Counted by bytes, the loaded script takes no other's place.
		if here.Scripts() != c.here+extra || there.Scripts() != c.shelved+extra || !here.Has([]byte(last.SHA)) || !there.Has([]byte(loaded.SHA)) {
			t.Errorf("%+v: %d scripts here and %d there", c, here.Scripts(), there.Scripts())
		}
		if there.FlushScripts(s); here.Scripts()+there.Scripts() > 0 || here.shelved != (size{}) || here.unshelved != (size{}) {
			t.Errorf("after a flush elsewhere: %d scripts, %+v, %+v", here.Scripts(), here.shelved, here.unshelved)
		}
	}
}

func TestRestoreIsAllOrNothing(t *testing.T) {
	for _, c := range []struct {
		policy  Policy
		sources []string
		want    string
	}{
		{Append, []string{libraryOf("c", "h"), libraryOf("a", "i")}, "ERR Library a already exists"},
		{Replace, []string{libraryOf("c", "h"), libraryOf("a", "G")}, "ERR Function G already exists"},
		{Flush, []string{libraryOf("c", "h"), libraryOf("d", "h")}, "ERR Function h already exists"},
		{Flush, []string{libraryOf("c", "h"), libraryOf("c", "i")}, "ERR Library 'c' already exists"},
		{Flush, []string{libraryOf("c", "h"), libraryOf("d")}, "ERR No functions registered"},
		{Replace, []string{libraryOf("a", "g"), libraryOf("b", "f")}, ""},
	} {
		s := newShelf(1)
		if err := s.catalogs[0].Restore(s, []string{libraryOf("a", "f"), libraryOf("b", "g")}, Append, nil); err != nil {
			t.Fatal(err)
		}
		before, got := s.time, ""
		if err := s.catalogs[0].Restore(s, c.sources, c.policy, nil); err != nil {
			got = err.Error()
		}
		if got != c.want || (s.time == before) != (c.want != "") {
			t.Errorf("%q gave %q and %d writes, want %q", c.sources, got, s.time-before, c.want)
		}
	}
}

func FuzzShebang(f *testing.F) {
	for _, source := range []string{"#!lua flags=no-writes,allow-oom\nreturn 1", "#!lua name=\"l\"\n", "#!\n", "#!'\n", "#!\x00\n"} {
		f.Add(source)
	}
	f.Fuzz(func(t *testing.T, source string) {
		keepsLines := func(code string) bool { return strings.Count(code, "\n") == strings.Count(source, "\n") }
		if _, code, err := parseScript(source); err == nil && !keepsLines(code) {
			t.Errorf("the script's code is %q", code)
		}
		if name, code, err := parseLibrary(source); err == nil && (!keepsLines(code) || !validName(name)) {
			t.Errorf("the library is %q, with the code %q", name, code)
		}
	})
}
