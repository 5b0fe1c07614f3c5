package command

import (
	"errors"

	"github.com/godwitdb/godwit/internal/hll"
	"github.com/godwitdb/godwit/internal/store"
)

func hyperLogLogCommands() family {
	return family{group: "hyperloglog", categories: catHyperLogLog, commands: []command{
		{name: "pfadd", arity: -2, flags: write | denyOOM | fast, keys: oneKey(keyRW | keyInsert), run: pfadd, rule: unionWins,
			syntax: "key [element...]", summary: "Add elements to a HyperLogLog."},
		{name: "pfcount", arity: -2, flags: readOnly, keys: everyKey(1, keyRW|keyAccess), run: pfcount,
			syntax: "key...", summary: "Estimate how many distinct elements some HyperLogLogs have been given."},
		{name: "pfmerge", arity: -2, flags: write | denyOOM, run: pfmerge, rule: unionWins,
			keys:   []keySpec{{flags: keyRW | keyAccess | keyInsert, first: 1, step: 1}, {flags: keyRO | keyAccess, first: 2, last: -1, step: 1}},
			syntax: "destkey:key [sourcekey:key...]", summary: "Add to a HyperLogLog all that others have been given."},
	}}
}

// sketchError puts an error of package hll in Redis's words.
func sketchError(err error) error {
	switch {
	case errors.Is(err, hll.ErrNotSketch):
		return replyError("WRONGTYPE Key is not a valid HyperLogLog string value.")
	case errors.Is(err, hll.ErrCorrupt):
		return replyError("INVALIDOBJ Corrupted HLL object detected")
	}
	return err
}

func pfadd(s *Session, args [][]byte) error {
	if _, err := s.holds(args[1], store.String); err != nil {
		return err
	}
	changed, err := s.addToSketch(args[1], args[2:])
	if err != nil {
		return sketchError(err)
	}
	if changed {
		s.tx.Notify(store.EventPFAdd, args[1])
	}
	return s.oneIf(changed)
}

func pfcount(s *Session, args [][]byte) error {
	if len(args) > 2 {
		return s.countUnion(args[1:])
	}
	if _, err := s.reads(args[1], store.String); err != nil {
		return err
	}
	count, err := s.countSketch(args[1])
	if err != nil {
		return sketchError(err)
	}
	return s.integer(int64(count))
}

func (s *Session) countUnion(keys [][]byte) error {
	var union hll.Sketch
	if err := s.readSketches(keys, &union); err != nil {
		return err
	}
	return s.integer(int64(union.Count()))
}

func (s *Session) readSketches(keys [][]byte, union *hll.Sketch) error {
	for _, key := range keys {
		if _, err := s.reads(key, store.String); err != nil {
			return err
		}
		if err := s.tx.ReadSketch(key, union); err != nil {
			return sketchError(err)
		}
	}
	return nil
}

func pfmerge(s *Session, args [][]byte) error {
	var union hll.Sketch
	if err := s.readSketches(args[1:], &union); err != nil {
		return err
	}
	if err := s.mergeSketch(args[1], &union); err != nil {
		return sketchError(err)
	}
	s.tx.Notify(store.EventPFAdd, args[1])
	return s.ok()
}
