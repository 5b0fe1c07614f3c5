package config

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/testkit"
)

func TestIgnoredSettingsShareOneWarning(t *testing.T) {
	s, err := input{
		file: "HZ 10\nhz 20\noom-score-adj-values 0 200 800\ntls-client-key-file-pass s3cr3t\ndaemonize yes\ndatabases 4\nmin-replicas-to-write 1\nport 7000",
		env:  []string{"GODWIT_RDBCHECKSUM=no"}, args: []string{"--min-replicas-to-write", "0"},
	}.load(t)
	want := []string{"these settings of Redis have no effect in Godwit: daemonize (the process stays in the foreground), " +
		"databases (there are always 16), hz, min-replicas-to-write, oom-score-adj-values, rdbchecksum, tls-client-key-file-pass"}
	if err != nil || s.Port != 7000 || !slices.Equal(s.Warnings, want) {
		t.Fatal(err, s.Warnings)
	}
}

func TestSafeguardsAreNotIgnored(t *testing.T) {
	for _, line := range []string{
		"rename-command CONFIG s3cr3t", `rename-command FLUSHALL ""`,
		"min-replicas-to-write 1", "loadmodule a.so", "sentinel monitor m a 1 2", "shutdown-on-sigterm save",
	} {
		_, err := input{file: "port 1\n" + line}.load(t)
		if err == nil || !strings.HasPrefix(err.Error(), "redis.conf:2: ") || !strings.Contains(err.Error(), "not safe to ignore") ||
			strings.Contains(err.Error(), "s3cr3t") {
			t.Errorf("%s: %v", line, err)
		}
	}
}

func TestARealSettingReplacesRedisOne(t *testing.T) {
	rows := redisOnly([]setting{{name: "hz"}, {name: "rename-command"}})
	for name, want := range map[string]bool{"hz": false, "rename-command": false, "dynamic-hz": true} {
		if _, listed := find(rows, name); listed != want {
			t.Errorf("%s is listed: %v", name, listed)
		}
	}
}

func TestIgnoredSettingsCannotBeSet(t *testing.T) {
	for _, pair := range []Pair{{"hz", "10"}, {"min-replicas-to-write", "0"}} {
		if err := NewLive(Defaults()).Set([]Pair{pair}); err == nil || !strings.HasSuffix(err.Error(), "lacks this setting of Redis") {
			t.Errorf("%v: %v", pair, err)
		}
	}
}

func TestStockFileLoads(t *testing.T) {
	const stock = "/etc/redis/redis.conf"
	if f, err := os.Open(stock); errors.Is(err, fs.ErrPermission) {
		t.Skip("only root and the redis group may read " + stock)
	} else if err != nil {
		testkit.Lacking(t, stock+", from the package redis-server")
	} else {
		f.Close()
	}
	if s, err := Load([]string{stock}, nil); err != nil || len(s.Warnings) != 1 || s.ConfigFile() != stock {
		t.Fatal(err, s.Warnings)
	}
}
