package node

import (
	"context"
	"runtime"
	"time"

	"github.com/godwitdb/godwit/internal/peer"
)

// busyPause lets clients and peers in between slices of background work.
const busyPause = 200 * time.Microsecond

// upkeepPause is busyPause for expiry and collection, which must keep up with writes. An
// idle processor rounds a pause up to a millisecond, and with others clients need none.
func upkeepPause() time.Duration {
	if runtime.GOMAXPROCS(0) > 1 {
		return 0
	}
	return busyPause
}

// repeat calls step until ctx ends: after each interval, at a token on wake, and
// almost at once if it has more to do.
func repeat(ctx context.Context, interval time.Duration, wake <-chan struct{}, step func() (more bool)) {
	timer := time.NewTimer(interval)
	defer timer.Stop()
	for {
		select {
		case <-timer.C:
		case <-wake:
		case <-ctx.Done():
			return
		}
		if step() {
			timer.Reset(busyPause)
		} else {
			timer.Reset(interval)
		}
	}
}

// readClocks reads the wall clock, and the monotonic one as a time since began.
func readClocks(began time.Time) peer.Now {
	now := time.Now()
	return peer.Now{Wall: now.UnixNano(), Mono: now.Sub(began)}
}
