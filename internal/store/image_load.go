package store

import (
	"encoding/binary"

	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/slot"
	"github.com/godwitdb/godwit/internal/wire"
)

// ImageLoader fills a new store from an image, through the one merge. Nothing else
// may use the store before Done.
type ImageLoader struct {
	store *Store
	cfg   Config
	began bool
}

// LoadImage starts an ImageLoader.
func (s *Store) LoadImage() *ImageLoader {
	l := &ImageLoader{store: s, cfg: s.cfg}
	// The merge takes a cell of the store's own origin for one that was removed.
	s.cfg.Origin = 0
	s.loading.Store(true)
	return l
}

// Add takes the next piece. After an error the store is of no use.
func (l *ImageLoader) Add(piece []byte) error {
	r, m := wire.Read(piece), &l.store.merger
	if !l.began {
		l.began = true
		r.Require(r.Byte() == imageVersion && r.Byte() == delta.Version)
		l.store.clock.Observe(r.Word())
		return r.End()
	}
	for r.More() {
		if err := m.decode(delta.Frame{Ops: r.Bytes()}, 0); err != nil {
			return err
		}
		for i, op := range m.ops {
			holds := op.Code == delta.OpSet || op.Code == delta.OpCell
			if i == 0 && op.Code != delta.OpKey || i > 0 && (!holds || op.Removed || op.Stamp.Origin != l.cfg.Origin) {
				return wire.ErrMalformed
			}
		}
		r.Require(len(m.ops) > 0)
		m.apply(0, func(e *entry, ops []delta.Op) {
			e.loadLocal(r, ops)
			m.changed = true
		})
	}
	return r.End()
}

// loadLocal reads what follows the ops of a part.
func (e *entry) loadLocal(r *wire.Reader, ops []delta.Op) {
	t, left := e.tx, r.Count()
	for i := range ops {
		if op := &ops[i]; op.Code == delta.OpCell && kinds[op.Kind].ordered {
			s := e.lookup(op.Kind, op.Name)
			cells, _ := cellsOf(s)
			t.text = append(binary.AppendUvarint(t.text[:0], r.Number()), cells...)
			e.slots.Put(&slot.Slot{Key: t.slotKey, Body: t.text, Live: s.Live, Dead: s.Dead}, 0, e)
			left--
		}
	}
	if r.Require(left == 0); e.object != nil {
		e.object.ordinal = 0
	}
	for range r.Count() {
		key, body := r.Bytes(), r.Bytes()
		sound := len(key) > 0 && (delta.Kind(key[0]) == kindSeenTime && hasShape(body, "n") && (e.grown|e.typ.bit())&Stream.bit() != 0 ||
			delta.Kind(key[0]) == kindCardinality && len(body) == 8 && e.length(kindRegisters) > 0)
		if r.Require(sound); sound {
			e.slots.Put(&slot.Slot{Key: key, Body: body, Live: true}, 0, e)
		}
	}
}

// Done readies the store for use.
func (l *ImageLoader) Done() {
	l.store.merger.release()
	l.store.cfg.Origin = l.cfg.Origin
	l.store.loading.Store(false)
}
