package store

import "github.com/godwitdb/godwit/internal/wire"

// holdKey, in the system database, holds an ExpiryHold in the fields of package wire:
//
//	version:1 | from:8 | until:8
const (
	holdKey     = "expiry-hold"
	holdVersion = 1
)

// ExpiryHold keeps, on every node, the keys that a master may have gone on using: its
// commands come late, and may extend a key that has passed its deadline here. Such keys
// are hidden as ever. Times are in Unix milliseconds.
type ExpiryHold struct {
	// From is the earliest deadline that is held, and Until when the hold ends unless it is renewed.
	From, Until int64
}

// HoldExpiry replaces the hold, or with nil ends it. It needs Roam.
func (t *Tx) HoldExpiry(h *ExpiryHold) {
	if h == nil {
		t.DeleteSystem(holdKey)
		return
	}
	t.SetSystem(holdKey, h.encode())
}

func (h *ExpiryHold) encode() (w wire.Writer) {
	w.Byte(holdVersion)
	w.Word(uint64(h.From))
	w.Word(uint64(h.Until))
	return w
}

// readHold returns nil for anything but a hold.
func readHold(value []byte) *ExpiryHold {
	r := wire.Read(value)
	r.Require(r.Byte() == holdVersion)
	h := &ExpiryHold{From: int64(r.Word()), Until: int64(r.Word())}
	if r.End() != nil {
		return nil
	}
	return h
}

func (e *entry) onHold() bool {
	h := e.tx.store.expiryHold.Load()
	return h != nil && e.typ != None && e.deadline >= h.From && e.tx.now < h.Until
}

// SetObedient says whether the Tx runs a master's commands, for which no deadline has passed.
func (t *Tx) SetObedient(on bool) { t.obedient = on }

// Obedient returns what SetObedient gave.
func (t *Tx) Obedient() bool { return t.obedient }

// ExpiryNow is Now for telling whether a deadline has passed.
func (t *Tx) ExpiryNow() int64 {
	if t.obedient {
		return 0
	}
	return t.now
}
