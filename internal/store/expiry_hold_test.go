package store

import (
	"bytes"
	"testing"

	"github.com/godwitdb/godwit/internal/testkit"
)

func TestHoldFormat(t *testing.T) {
	want := ExpiryHold{From: 1_700_000_000_000, Until: 1_800_000_000_000}
	golden := testkit.Golden(t, "expiry-hold-1", want.encode())
	if got := readHold(golden); got == nil || *got != want || !bytes.Equal(golden, want.encode()) {
		t.Error(got)
	}
	for size := range golden {
		if got := readHold(golden[:size]); got != nil {
			t.Errorf("%d bytes gave %v", size, got)
		}
	}
}
