// Package throttle keeps a fault that repeats, such as a refused node that
// redials for ever, from flooding the log.
package throttle

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

const (
	// interval is the least time between two lines with one key.
	interval = time.Minute
	// maxKeys bounds the lines of an interval, since strangers choose the keys.
	// Past it, lines with new keys are dropped.
	maxKeys = 64
)

// Log writes at most one line a minute for each key. It is safe for concurrent use.
type Log struct {
	log *slog.Logger

	mu   sync.Mutex
	last map[string]line
}

type line struct {
	at      time.Time
	dropped int
}

// New returns a Log that writes to log.
func New(log *slog.Logger) *Log {
	return &Log{log: log, last: map[string]line{}}
}

// Warn logs msg unless it was logged lately with the same key. The next line
// that passes says how many were dropped.
func (l *Log) Warn(key, msg string, attrs ...slog.Attr) {
	dropped, ok := l.admit(msg+"\x00"+key, time.Now())
	if !ok {
		return
	}
	if dropped > 0 {
		attrs = append(attrs, slog.Int("repeats", dropped))
	}
	l.log.LogAttrs(context.Background(), slog.LevelWarn, msg, attrs...)
}

func (l *Log) admit(key string, now time.Time) (dropped int, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	last, known := l.last[key]
	if known && now.Sub(last.at) < interval {
		last.dropped++
		l.last[key] = last
		return 0, false
	}
	if !known && len(l.last) >= maxKeys {
		for k, old := range l.last {
			if now.Sub(old.at) >= interval {
				delete(l.last, k)
			}
		}
		if len(l.last) >= maxKeys {
			return 0, false
		}
	}
	l.last[key] = line{at: now}
	return last.dropped, true
}
