package command

import (
	"errors"

	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/store"
)

// maxRestored bounds what the compressed parts of a master's payload expand to.
const maxRestored = 4 << 30

func dumpCommands() family {
	return family{group: "generic", categories: catKeyspace, commands: []command{
		{name: "dump", arity: 2, flags: readOnly | lengthy, keys: oneKey(keyRO | keyAccess), run: dump, tips: tipAnyOutput,
			syntax: "key", summary: "Give a key's value as a payload that RESTORE takes, here or in Redis."},
		{name: "restore", arity: -4, flags: write | denyOOM | lengthy, keys: oneKey(keyOW | keyUpdate), categories: catDangerous,
			run: restore, rule: storesResult,
			syntax:  "key ttl:integer serialized-value [REPLACE] [ABSTTL] [IDLETIME seconds:integer] [FREQ frequency:integer]",
			summary: "Make a key from a payload of DUMP."},
		migrateCommand(),
	}}
}

func dump(s *Session, args [][]byte) error {
	v, found := s.tx.Value(args[1])
	if !s.countLookup(found) {
		return s.null()
	}
	return s.bulk(rdb.Dump(v))
}

type restoreOptions struct {
	replace, absolute bool
	// idle and frequency are -1 unless given.
	idle, frequency int64
}

func parseRestoreOptions(args [][]byte) (o restoreOptions, err error) {
	o.idle, o.frequency = -1, -1
	for ; len(args) > 0 && err == nil; args = args[1:] {
		switch {
		case is(args[0], "replace"):
			o.replace = true
		case is(args[0], "absttl"):
			o.absolute = true
		case is(args[0], "idletime") && len(args) > 1 && o.frequency < 0:
			args = args[1:]
			if o.idle, err = parseInt(args[0]); o.idle < 0 && err == nil {
				err = replyError("ERR Invalid IDLETIME value, must be >= 0")
			}
		case is(args[0], "freq") && len(args) > 1 && o.idle < 0:
			args = args[1:]
			if o.frequency, err = parseInt(args[0]); (o.frequency < 0 || o.frequency > 255) && err == nil {
				err = replyError("ERR Invalid FREQ value, must be >= 0 and <= 255")
			}
		default:
			err = errSyntax
		}
	}
	return o, err
}

func (s *Session) readPayload(payload []byte) (rdb.Value, error) {
	limit := uint64(s.x.cfg.Settings.Current().ProtoMaxBulkLen)
	if s.tx.Obedient() {
		limit = max(limit, maxRestored)
	}
	v, err := rdb.ReadDumpWithin(payload, limit)
	if errors.Is(err, rdb.ErrExpansion) {
		return v, errorf("Bad data format: the payload expands to more than proto-max-bulk-len")
	} else if _, damaged := errors.AsType[*rdb.Error](err); damaged {
		return v, replyError("ERR Bad data format")
	} else if err != nil {
		return v, errorf("%v", err)
	}
	return v, nil
}

func restore(s *Session, args [][]byte) error {
	key := args[1]
	o, err := parseRestoreOptions(args[4:])
	if err != nil {
		return err
	}
	existed := s.has(key)
	if existed && !o.replace {
		return replyError("BUSYKEY Target key name already exists.")
	}
	deadline, err := parseInt(args[2])
	if err != nil {
		return err
	} else if deadline < 0 {
		return replyError("ERR Invalid TTL value, must be >= 0")
	}
	v, err := s.readPayload(args[3])
	if err != nil {
		return err
	}
	if deadline != store.NoDeadline {
		var ok bool
		if deadline, ok = (timeScale{inMillis, o.absolute}).deadline(deadline, s.tx.Now()); !ok {
			return s.invalidExpireTime()
		}
	}
	if deadline == store.NoDeadline || deadline > s.tx.ExpiryNow() {
		s.tx.Restore(key, v, deadline)
		if s.tx.Notify(store.EventRestore, key); o.idle >= 0 || o.frequency >= 0 {
			s.tx.SetUse(key, o.idle, o.frequency)
		}
	} else if o.replace && s.tx.Delete(key) {
		s.tx.Notify(store.EventDel, key)
	}
	return s.ok()
}
