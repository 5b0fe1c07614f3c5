package transfer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/store"
)

// replay works out in memory what append-only files come to. Sent to a cluster as they
// are, their commands would flush and rename keys that are not the file's, and could fail halfway.
type replay struct {
	*scratch
	// db is the selected database, which may be one that Godwit lacks.
	db int
	// unsupported lists what could not be replayed, and spoiled the keys that are wrong for it.
	unsupported []rdb.Entry
	spoiled     map[spoiledKey]bool
}

type spoiledKey struct {
	db  int
	key string
}

func replayFiles(ctx context.Context, files inputs, progress Progress) (*replay, error) {
	r := &replay{scratch: newScratch(1, 0), spoiled: map[spoiledKey]bool{}}
	before, total := int64(0), files.size()
	for _, in := range files {
		tell := func(done, _ int64) { progress.tell("replaying", before+done, total) }
		var start int64
		var err error
		if startsAsDump(in) {
			start, err = in.eachOfDump(ctx, tell, r.load)
		}
		if err == nil {
			err = r.readLog(ctx, in, start, tell)
		}
		if err != nil {
			return nil, err
		}
		before += in.size
	}
	return r, nil
}

func (r *replay) load(e rdb.Entry) error {
	switch {
	case e.Kind == rdb.KindAux:
	case e.Kind == rdb.KindLibrary:
		if _, err := r.loadLibrary(e.Value.Text); err != nil {
			r.spoil(brokenLibrary(e, err))
		}
	case e.Kind != rdb.KindKey || e.DB >= store.Databases:
		r.spoil(e)
	case !r.put(e):
		return repeatedKey(e)
	}
	return nil
}

func (r *replay) spoil(e rdb.Entry) {
	k := spoiledKey{e.DB, string(e.Key)}
	if e.Key == nil || !r.spoiled[k] {
		r.unsupported = append(r.unsupported, e)
	}
	if e.Key != nil && e.Kind != rdb.KindEmpty {
		r.spoiled[k] = true
	}
}

func (r *replay) readLog(ctx context.Context, in input, start int64, progress func(done, total int64)) error {
	log := logReader{in.from(start), start, in.size}
	// open is the offset of a MULTI whose EXEC is still to come, or -1.
	open := int64(-1)
	for err := r.apply([][]byte{[]byte("SELECT"), []byte("0")}, start); ctx.Err() == nil; {
		var args [][]byte
		if err == nil {
			args, start, err = log.next()
		}
		switch {
		case errors.Is(err, io.EOF) && open < 0:
			return nil
		case errors.Is(err, io.EOF):
			start, err = open, errors.New("the file ends in the middle of a transaction; `redis-check-aof --fix` cuts that off")
		case err != nil:
		case is(args[0], "multi") && open < 0:
			// Nobody sees the steps, so the commands need not be queued.
			open = start
		case is(args[0], "exec") && open >= 0:
			open = -1
		default:
			err = r.apply(args, start)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", in.Name(), &rdb.Error{Offset: start, Err: err})
		}
		progress(log.offset, in.size)
	}
	return ctx.Err()
}

func is(arg []byte, word string) bool { return bytes.EqualFold(arg, []byte(word)) }

func (r *replay) apply(args [][]byte, offset int64) error {
	e := rdb.Entry{Kind: rdb.KindUnsupported, Offset: offset, DB: r.db}
	if len(args) > 1 {
		e.Key = args[1]
	}
	switch {
	case is(args[0], "multi"), is(args[0], "discard"):
		return fmt.Errorf("%s is out of place", args[0])
	case is(args[0], "select") && len(args) == 2:
		if db, ok := number.ParseInt(args[1]); ok && db >= 0 {
			if r.db = int(db); db >= store.Databases {
				return nil
			}
		}
	case r.db >= store.Databases && !is(args[0], "flushall") && !is(args[0], "function") && !is(args[0], "script"):
		r.spoil(e)
		return nil
	}
	if is(args[0], "restore-asking") {
		args[0] = []byte("RESTORE") // A node of Redis Cluster logs this for a key that has moved to it.
	}
	err := r.session.CheckReplayable(args)
	if err == nil {
		err = r.run(args...)
	}
	switch {
	case err == nil:
		r.forgetRemoved(args)
	case strings.HasPrefix(err.Error(), "ERR unknown command"):
		e.What = fmt.Sprintf("data that the command %.64q wrote", args[0])
		r.spoil(e)
	case !r.spoiled[spoiledKey{r.db, string(e.Key)}]:
		return fmt.Errorf("the command %.64q failed: %w", args[0], err)
	}
	return nil
}

// forgetRemoved keeps what the file itself goes on to remove from being held against it.
func (r *replay) forgetRemoved(args [][]byte) {
	switch {
	case len(r.spoiled) == 0:
	case is(args[0], "del"), is(args[0], "unlink"):
		for _, key := range args[1:] {
			delete(r.spoiled, spoiledKey{r.db, string(key)})
		}
	case is(args[0], "flushall"), is(args[0], "flushdb"):
		for k := range r.spoiled {
			if k.db == r.db || is(args[0], "flushall") {
				delete(r.spoiled, k)
			}
		}
	}
}

func (r *replay) each(ctx context.Context, progress func(done, total int64), visit func(rdb.Entry) error) error {
	for _, e := range r.unsupported {
		if e.Key == nil || e.Kind == rdb.KindEmpty || r.spoiled[spoiledKey{e.DB, string(e.Key)}] {
			if err := visit(e); err != nil {
				return err
			}
		}
	}
	if err := r.eachLibrary(visit); err != nil {
		return err
	}
	var done, total int64
	r.withAll(func(tx *store.Tx) {
		for db := range store.Databases {
			total += int64(tx.Size(db).Keys)
		}
	})
	for db := range store.Databases {
		for cursor, more := uint64(0), true; more && ctx.Err() == nil; more = cursor != 0 {
			var keys [][]byte
			r.withAll(func(tx *store.Tx) {
				tx.Select(db)
				cursor = tx.Scan(cursor, 8*batchKeys, func(key []byte, _ store.Type) { keys = append(keys, append([]byte{}, key...)) })
			})
			for _, key := range keys {
				if done++; r.spoiled[spoiledKey{db, string(key)}] {
					continue
				}
				if err := visit(r.entry(db, key)); err != nil {
					return err
				}
				progress(done, total)
			}
		}
	}
	return ctx.Err()
}

func (r *replay) withAll(use func(*store.Tx)) {
	r.tx.AddAll()
	r.with(0, nil, use)
}

func (r *replay) entry(db int, key []byte) rdb.Entry {
	e := rdb.Entry{DB: db, Key: key, Offset: -1, Idle: -1, Freq: -1}
	r.with(db, key, func(tx *store.Tx) {
		e.Value, _ = tx.Value(key)
		e.Deadline, _ = tx.Deadline(key)
	})
	return e
}

func (r *replay) eachLibrary(visit func(rdb.Entry) error) error {
	if err := r.run([]byte("FUNCTION"), []byte("DUMP")); err != nil {
		return err
	}
	sources, err := rdb.ReadLibraries([]byte(r.reply().Text), 0)
	for i := 0; i < len(sources) && err == nil; i++ {
		err = visit(rdb.Entry{Kind: rdb.KindLibrary, Offset: -1, Value: rdb.Value{Text: []byte(sources[i])}})
	}
	return err
}
