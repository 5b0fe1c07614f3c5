package throttle

import (
	"bytes"
	"log/slog"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestRepeatsAreCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out bytes.Buffer
		l := New(slog.New(slog.NewTextHandler(&out, nil)))
		for range 10 {
			l.Warn("a", "refused")
		}
		l.Warn("b", "refused")
		time.Sleep(interval)
		l.Warn("a", "refused")
		if got := out.String(); strings.Count(got, "\n") != 3 || !strings.HasSuffix(got, "repeats=9\n") {
			t.Fatalf("log:\n%s", got)
		}
	})
}

func TestManyKeysAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out bytes.Buffer
		l := New(slog.New(slog.NewTextHandler(&out, nil)))
		for i := range 10 * maxKeys {
			l.Warn(strconv.Itoa(i), "refused")
		}
		time.Sleep(interval)
		l.Warn("late", "refused")
		if got := strings.Count(out.String(), "\n"); got != maxKeys+1 {
			t.Fatalf("%d lines, want %d", got, maxKeys+1)
		}
	})
}
