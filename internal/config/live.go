package config

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
)

// Pair is a setting's name and its value as text.
type Pair struct{ Name, Value string }

// Live holds the settings of a running node. It is safe for concurrent use.
type Live struct {
	started *Settings // as they were before any Set

	rows    []setting
	current atomic.Pointer[Settings] // replaced whole, never changed in place
	setting sync.Mutex               // keeps one Set from undoing another

	followers []Follower
	mover     func(Change) error
}

// NewLive starts from s.
func NewLive(s Settings) *Live {
	l := &Live{rows: table(), started: &s}
	l.current.Store(&s)
	return l
}

// Current returns the settings in force, which the caller must not change. It costs one atomic load.
func (l *Live) Current() *Settings { return l.current.Load() }

// Level makes l a slog.Leveler, so that a log handler follows CONFIG SET loglevel.
func (l *Live) Level() slog.Level { return l.Current().LogLevel }

// All returns every setting but the cluster secret, for CONFIG GET.
func (l *Live) All() []Pair {
	s := l.Current()
	pairs := make([]Pair, 0, len(l.rows))
	for _, row := range l.rows {
		if !row.is(hidden) {
			pairs = append(pairs, Pair{row.name, row.get(s)})
		}
	}
	return pairs
}

// Secrecy reports whether there is a setting of a name, and whether its value may be
// a secret. That of an unknown one may.
func (l *Live) Secrecy(name string) (known, secret bool) {
	row, known := find(l.rows, name)
	return known, !known || row.is(sensitive)
}

// Set changes all of the settings or none. Its error is Redis's reply to CONFIG SET, without "ERR ", and may hold the
// caller's spelling of a name, line breaks included.
func (l *Live) Set(pairs []Pair) error {
	var rows []setting
	var values []string
	for _, pair := range pairs {
		row, known := find(l.rows, pair.Name)
		switch {
		case !known:
			return unknownToSet(l.rows, pair.Name)
		case !row.is(changeable) && l.restates(row, pair.Value):
			continue
		case row.is(protected):
			return setFailed(pair.Name, "can't set protected config")
		case !row.is(changeable):
			return setFailed(pair.Name, "can't set immutable config")
		case slices.ContainsFunc(rows, func(earlier setting) bool { return earlier.name == row.name }):
			return setFailed(pair.Name, "duplicate parameter")
		}
		rows, values = append(rows, row), append(values, pair.Value)
	}

	l.setting.Lock()
	defer l.setting.Unlock()
	next := *l.Current()
	for i, row := range rows {
		if err := row.set(&next, values[i]); err != nil {
			if h, ok := errors.AsType[hinted](err); ok {
				return setFailed(row.name, h.cause)
			}
			return setFailed(row.name, err.Error())
		}
	}
	return l.commit(&next, rows)
}

// SetMaster changes replicaof, which CONFIG SET may not.
func (l *Live) SetMaster(address string) {
	l.setting.Lock()
	defer l.setting.Unlock()
	next := *l.Current()
	next.Master = address
	l.current.Store(&next)
}

// fixedInRedis lists the settings that Redis refuses even their present value.
const fixedInRedis = "aclfile cluster-enabled cluster-port daemonize databases dir logfile pidfile supervised unixsocket unixsocketperm"

// restates reports whether a value is the one that a setting has, so that a tool can
// set all that CONFIG GET gave it.
func (l *Live) restates(row setting, text string) bool {
	return !row.is(hidden) && row.get(l.Current()) == text && !slices.Contains(strings.Fields(fixedInRedis), row.name)
}

func setFailed(name, cause string) error {
	return fmt.Errorf("CONFIG SET failed (possibly related to argument '%s') - %s", name, cause)
}
