package consensus

import (
	"slices"
	"testing"
)

func TestWhatALaterReleaseAddsToMessagesIsPassedOver(t *testing.T) {
	p := newPair(t)
	for _, msg := range spelt(t).sent {
		laterKind := slices.Clone(msg)
		laterKind[1] = 100
		if msg[1] == kindHello {
			msg = append(slices.Clone(msg), "a later field"...)
		}
		for _, msg := range [][]byte{laterKind, msg} {
			if err := p.engines[1].Receive(p.now, msg); err != nil {
				t.Fatal(err)
			}
		}
		for p.engines[1].Flush(p.now) {
		}
	}
	if text := string(p.machines[1].text); text != alphabet {
		t.Errorf("the learner holds %q", text)
	}
}
