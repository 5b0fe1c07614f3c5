package config

import (
	"fmt"
	"log/slog"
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
