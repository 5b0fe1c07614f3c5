// Package testkit helps tests that run on real sockets and real time.
package testkit

import (
	"bytes"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"
	"testing"
	"time"
)

// Patience is for waits that check what happens, not how soon.
const Patience = time.Minute

// Eventually waits for check to return nil, for as long as Patience.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	Within(t, Patience, check)
}

// Within waits for check to return nil. It is for limits that Godwit promises.
func Within(t testing.TB, limit time.Duration, check func() error) {
	t.Helper()
	for start := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		late := time.Since(start) > limit
		err := check()
		if err == nil {
			return
		}
		if late {
			t.Fatalf("after %v: %v", limit, err)
		}
	}
}

// Lacking skips a test that this machine cannot run, or fails it when CI=true.
func Lacking(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("this test needs %s", what)
	}
	t.Skipf("this test needs %s", what)
}

// Log collects output. It is safe for concurrent use.
type Log struct {
	mu   sync.Mutex
	text bytes.Buffer
}

// NewLog returns a Log that is printed if the test fails.
func NewLog(t testing.TB) *Log {
	l := &Log{}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("log:\n%s", l)
		}
	})
	return l
}

// Logger writes to l, at every level.
func (l *Log) Logger() *slog.Logger {
	return slog.New(slog.NewTextHandler(l, &slog.HandlerOptions{Level: slog.LevelDebug}))
}

func (l *Log) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *Log) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// Count says how often text has been logged.
func (l *Log) Count(text string) int { return strings.Count(l.String(), text) }

// Await waits until text has been logged n times.
func (l *Log) Await(t testing.TB, text string, n int) {
	t.Helper()
	Eventually(t, func() error {
		if got := l.Count(text); got < n {
			return fmt.Errorf("%q is in the log %d times, want %d", text, got, n)
		}
		return nil
	})
}
