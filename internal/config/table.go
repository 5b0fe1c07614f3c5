package config

import (
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"
	"time"
)

type trait uint8

const (
	changeable trait = 1 << iota // CONFIG SET may change it, so its users must read it from Live each time
	protected                    // Redis refuses CONFIG SET for it in other words
	multiWord                    // its value is a list of words
	additive                     // repeats in one layer add up
	sensitive                    // its value never appears in an error
	hidden                       // CONFIG GET leaves it out
	pinned                       // it has one allowed value
)

// setting is one row of the table.
type setting struct {
	name   string
	traits trait
	value
}

// value converts between text and a field of Settings. set's errors are Redis's where Redis has the setting, and never
// quote the text.
type value struct {
	get func(*Settings) string
	set func(*Settings, string) error
	// choices lists the values, where they are a few words.
	choices []string
}

func (row setting) is(t trait) bool { return row.traits&t != 0 }

// table lists every setting, in the order of docs/configuration.md.
func table() []setting {
	return slices.Concat(generalSettings(), evictionSettings(), accessSettings(), socketSettings(), tlsSettings(), persistenceSettings(), archiveSettings(),
		scalingSettings(), scriptingSettings(), monitoringSettings(), strongSettings(), replicationSettings(),
		thresholdSettings(), processSettings())
}

func generalSettings() []setting {
	return []setting{
		{"port", changeable, clientPort()},
		{"bind", changeable | multiWord, list(" ", checkBind, func(s *Settings) *[]string { return &s.Bind })},
		{"requirepass", changeable | sensitive, text(anyText, func(s *Settings) *string { return &s.RequirePass })},
		{"protected-mode", changeable, yesNo(func(s *Settings) *bool { return &s.ProtectedMode })},
		{"maxclients", changeable, integer(1, min(math.MaxUint32, math.MaxInt), func(s *Settings) *int { return &s.MaxClients })},
		{"proto-max-bulk-len", changeable, memory(1<<20, func(s *Settings) *int64 { return &s.ProtoMaxBulkLen })},
		{"client-query-buffer-limit", changeable, memory(1<<20, func(s *Settings) *int64 { return &s.ClientQueryBufferLimit })},
		{"client-output-buffer-limit", changeable | multiWord, outputLimits()},
		{"maxmemory", changeable, memory(0, func(s *Settings) *int64 { return &s.MaxMemory })},
		{"notify-keyspace-events", changeable, keyspaceEvents()},

		{"dir", protected, text(checkDir, func(s *Settings) *string { return &s.Dir })},
		{"shutdown-timeout", changeable, seconds(func(s *Settings) *time.Duration { return &s.ShutdownTimeout })},
		{"loglevel", changeable, choice([]option[slog.Level]{
			{"debug", slog.LevelDebug}, {"verbose", slog.LevelInfo - 2}, {"notice", slog.LevelInfo},
			{"warning", slog.LevelWarn}, {"nothing", math.MaxInt32},
		}, func(s *Settings) *slog.Level { return &s.LogLevel })},
		{"logfile", 0, text(checkPath, func(s *Settings) *string { return &s.LogFile })},
		{"log-format", 0, choice([]option[string]{{"text", "text"}, {"json", "json"}},
			func(s *Settings) *string { return &s.LogFormat })},

		{"node-name", 0, text(orEmpty(checkName), func(s *Settings) *string { return &s.NodeName })},
		{"region", 0, text(checkName, func(s *Settings) *string { return &s.Region })},
		{"cluster-name", 0, text(checkName, func(s *Settings) *string { return &s.ClusterName })},
		{"cluster-secret", sensitive | hidden, text(anyText, func(s *Settings) *string { return &s.ClusterSecret })},
		{"cluster-secret-file", sensitive, text(checkPath, func(s *Settings) *string { return &s.ClusterSecretFile })},
		{secondSecret, sensitive | hidden, text(anyText, func(s *Settings) *string { return &s.SecondSecret })},
		{secondSecret + "-file", sensitive, text(checkPath, func(s *Settings) *string { return &s.SecondSecretFile })},
		{"join", multiWord | additive, list(",", checkJoin, func(s *Settings) *[]string { return &s.Join })},
		{"cluster-port", 0, integer(0, maxPort, func(s *Settings) *int { return &s.ClusterPort })},
		{"sync-port", 0, integer(0, maxPort, func(s *Settings) *int { return &s.SyncPort })},
		{"advertise", 0, text(orEmpty(checkAdvertise), func(s *Settings) *string { return &s.Advertise })},
		{"repl-backlog-size", changeable, memory(1, func(s *Settings) *int64 { return &s.ReplBacklogSize })},
		{"tombstone-budget", 0, integer(1, math.MaxInt32, func(s *Settings) *int { return &s.TombstoneBudget })},
	}
}

// find looks a setting up by name, in any letter case.
func find(rows []setting, name string) (setting, bool) {
	i := slices.IndexFunc(rows, func(row setting) bool { return sameWord(row.name, name) })
	if i < 0 {
		return setting{}, false
	}
	return rows[i], true
}

// sameWord ignores ASCII case. Equal lengths rule out the other letters that fold to ASCII ones.
func sameWord(a, b string) bool { return len(a) == len(b) && strings.EqualFold(a, b) }

// refuse words the error for a value that set did not take. A value long enough to be a misplaced secret is left out.
func (row setting) refuse(source, text string, cause error) error {
	if row.is(sensitive) || len(text) >= minSecretBytes {
		return at(source, fmt.Errorf("bad value for %s: %w", row.name, cause))
	}
	return at(source, fmt.Errorf("bad value %q for %s: %w", text, row.name, cause))
}
