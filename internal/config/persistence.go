package config

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"time"
)

// Fsync says when the log is forced to disk.
type Fsync uint8

// The values of appendfsync.
const (
	FsyncEverySecond Fsync = iota
	FsyncAlways
	FsyncNever
)

// SaveRule asks for a checkpoint once both its time and its changes have passed.
type SaveRule struct {
	After   time.Duration
	Changes int64
}

// Persistence says what a node writes to its dir.
type Persistence struct {
	AppendOnly bool
	Fsync      Fsync
	Save       []SaveRule
	// A checkpoint is due when the log after the last one has RewriteMinBytes, and
	// RewritePercent of that one's size. A percentage of 0 turns this off.
	RewritePercent        int
	RewriteMinBytes       int64
	StopWritesOnSaveError bool
	// DumpFile names the RDB file that a new node starts from.
	DumpFile string
}

// WritesFiles reports whether the node writes to its dir without being asked.
func (p *Persistence) WritesFiles() bool { return p.AppendOnly || len(p.Save) > 0 }

func defaultPersistence() Persistence {
	return Persistence{
		AppendOnly: true, RewritePercent: 100, RewriteMinBytes: 64 << 20, StopWritesOnSaveError: true, DumpFile: "dump.rdb",
		Save: []SaveRule{{time.Hour, 1}, {5 * time.Minute, 100}, {time.Minute, 10000}},
	}
}

func persistenceSettings() []setting {
	return []setting{
		{"appendonly", changeable, yesNo(func(s *Settings) *bool { return &s.AppendOnly })},
		{"appendfsync", changeable, choice([]option[Fsync]{{"everysec", FsyncEverySecond}, {"always", FsyncAlways}, {"no", FsyncNever}},
			func(s *Settings) *Fsync { return &s.Fsync })},
		{"save", changeable | multiWord | additive, value{get: printSaveRules, set: parseSaveRules}},
		{"auto-aof-rewrite-percentage", changeable, integer(0, math.MaxInt32, func(s *Settings) *int { return &s.RewritePercent })},
		{"auto-aof-rewrite-min-size", changeable, memory(0, func(s *Settings) *int64 { return &s.RewriteMinBytes })},
		{"stop-writes-on-bgsave-error", changeable, yesNo(func(s *Settings) *bool { return &s.StopWritesOnSaveError })},
		{"dbfilename", protected, text(checkFileName, func(s *Settings) *string { return &s.DumpFile })},
	}
}

func checkFileName(name string) error {
	if name != filepath.Base(name) {
		return errors.New("dbfilename can't be a path, just a filename")
	}
	return nil
}

func printSaveRules(s *Settings) string {
	var words []string
	for _, rule := range s.Save {
		words = append(words, fmt.Sprintf("%d %d", rule.After/time.Second, rule.Changes))
	}
	return strings.Join(words, " ")
}

func parseSaveRules(s *Settings, text string) error {
	invalid := hinted{"Invalid save parameters", `so give pairs of seconds and changes, such as "3600 1 300 100", or "" for none`}
	s.Save = nil
	if isEmptyValue(text) {
		return nil
	}
	words := strings.Fields(text)
	if len(words)%2 != 0 {
		return invalid
	}
	for ; len(words) > 0; words = words[2:] {
		after, errAfter := parseInteger(words[0], 1, math.MaxInt32)
		changes, errChanges := parseInteger(words[1], 0, math.MaxInt64)
		if errors.Join(errAfter, errChanges) != nil {
			return invalid
		}
		s.Save = append(s.Save, SaveRule{time.Duration(after) * time.Second, changes})
	}
	return nil
}
