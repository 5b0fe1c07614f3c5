package config

import (
	"fmt"
	"log/slog"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestSet(t *testing.T) {
	live := NewLive(Defaults())
	before := live.Current()
	if err := live.Set([]Pair{{"LogLevel", "debug"}, {"proto-max-bulk-len", "2mb"}, {"save", ""}}); err != nil {
		t.Fatal(err)
	}
	if live.Level() != slog.LevelDebug || live.Current().ProtoMaxBulkLen != 2<<20 {
		t.Errorf("not applied: %+v", live.Current())
	}
	if before.LogLevel != slog.LevelInfo {
		t.Error("an earlier snapshot changed")
	}
}

func TestSetIsAllOrNothing(t *testing.T) {
	const failed = "CONFIG SET failed (possibly related to argument "
	for pair, want := range map[Pair]string{
		{"nope", "1"}:               "Unknown option or number of arguments for CONFIG SET - 'nope'",
		{"Region", "eu"}:            failed + "'Region') - can't set immutable config",
		{"dir", "/"}:                failed + "'dir') - can't set protected config",
		{"REQUIREPASS", "b"}:        failed + "'REQUIREPASS') - duplicate parameter",
		{"MaxClients", "x"}:         failed + "'maxclients') - argument couldn't be parsed into an integer",
		{"proto-max-bulk-len", "x"}: failed + "'proto-max-bulk-len') - argument must be a memory value",
		{"save", "900"}:             failed + `'save') - Invalid save parameters`,
	} {
		live := NewLive(Defaults())
		if err := live.Set([]Pair{{"requirepass", "a"}, pair}); err == nil || err.Error() != want {
			t.Errorf("%v: %v, want %s", pair, err, want)
		}
		if live.Current().RequirePass != "" {
			t.Errorf("%v: half applied", pair)
		}
	}
}

func TestAllHidesTheClusterSecret(t *testing.T) {
	s := Defaults()
	s.ClusterSecret = secret
	if all := fmt.Sprint(NewLive(s).All()); strings.Contains(all, secret) {
		t.Fatal(all)
	}
}

// The page's tables must list the same settings as the code, with their defaults and whether CONFIG SET changes them.
func TestDocumentation(t *testing.T) {
	page, err := os.ReadFile("../../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	documented := regexp.MustCompile("(?m)^\\| `([a-z-]+)` \\| `([^`]*)` \\|( yes \\|)?").FindAllStringSubmatch(string(page), -1)
	rows, defaults := table(), Defaults()
	for _, row := range rows {
		i := slices.IndexFunc(documented, func(cells []string) bool { return cells[1] == row.name })
		if i < 0 {
			t.Errorf("%s is not documented", row.name)
			continue
		}
		var s Settings
		if err := row.set(&s, strings.Trim(documented[i][2], `"`)); err != nil || row.get(&s) != row.get(&defaults) {
			t.Errorf("%s defaults to %q, not %s (%v)", row.name, row.get(&defaults), documented[i][2], err)
		}
		if live := row.is(changeable) && !row.is(pinned); live != (documented[i][3] != "") {
			t.Errorf("%s: the Live column should say %v", row.name, live)
		}
	}
	if len(documented) != len(rows) {
		t.Errorf("%d settings are documented, and %d exist", len(documented), len(rows))
	}
}
