package heap

import (
	"math"
	"testing"
	"time"
)

const mb = 1 << 20

func TestGarbageGetsMoreRoomOnlyWhileTheCollectorIsBusy(t *testing.T) {
	var g governor
	r := reading{live: 600 * mb, scanned: 10 * mb}
	for _, phase := range []struct {
		collecting time.Duration
		want       int
	}{{0, 100 / roomShare}, {interval / 2, 100 / mostShare}, {0, 100 / roomShare}} {
		var p plan
		for range 50 {
			r.collecting += phase.collecting
			p = g.step(r)
		}
		if p.percent != phase.want || p.limit != math.MaxInt64 {
			t.Errorf("collecting for %v a tick gives %+v, want %d%% and no limit", phase.collecting, p, phase.want)
		}
	}
}

func TestLimitLeavesOutMappedPagesAndStaysAboveWhatIsAlive(t *testing.T) {
	var g governor
	if p := g.step(reading{limit: 800 * mb, mapped: 700 * mb, live: 20 * mb}); p.limit != 150*mb+overBytes {
		t.Errorf("the limit is %d MB", p.limit/mb)
	}
	if p := g.step(reading{limit: 100 * mb, live: 500 * mb, pooled: 520 * mb, total: 530 * mb}); p.limit < 530*mb {
		t.Errorf("the limit is %d MB for 500 MB alive", p.limit/mb)
	}
}

func TestMemoryIsFreedAfterAFlushOrABurst(t *testing.T) {
	var g governor
	r := reading{used: 100 * mb, live: 100 * mb, pooled: 130 * mb}
	expect := func(when string, want bool) {
		t.Helper()
		if p := g.step(r); (p.emptied || p.littered) != want {
			t.Fatalf("%s: %+v", when, p)
		} else if want {
			g.freed()
		}
	}
	for range 10 {
		r.allocated += 10 * mb
		expect("under load", false)
	}
	for i := range 3 * quietTicks {
		expect("when idle", i == quietTicks-1)
	}
	r.used = 0
	expect("after a flush", true)
	expect("later", false)
}
