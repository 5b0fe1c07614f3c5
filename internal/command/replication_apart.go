package command

import (
	"context"
	"strings"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/psync"
	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

// takeApart runs, as commands of one key each, a master's command whose keys are on different
// nodes, or are both strong and not. A master passes on only what had an effect, so
// conditions hold. It returns the first error among the replies, or refusal if it cannot.
func (a *applier) takeApart(ctx context.Context, c call, refusal resp.Value) (resp.Value, error) {
	var steps [][][]byte
	switch args := c.args; c.command.name {
	case "del", "unlink":
		for _, key := range args[1:] {
			steps = append(steps, [][]byte{args[0], key})
		}
	case "mset", "msetnx":
		for rest := args[1:]; len(rest) > 1; rest = rest[2:] {
			steps = append(steps, append(words("set"), rest[:2]...))
		}
	case "smove":
		steps = [][][]byte{append(words("sadd"), args[2], args[3]), append(words("srem"), args[1], args[3])}
	case "rpoplpush":
		return a.moveItem(ctx, args, "rpop", "lpush")
	case "lmove":
		return a.moveItem(ctx, args, onSide(args[3], "pop"), onSide(args[4], "push"))
	default:
		if c.command.flags&runsScript != 0 || c.command.reachesFurther != nil && c.command.reachesFurther(args) {
			return refusal, nil
		}
		return a.runOnBench(ctx, c)
	}
	return a.runEach(ctx, steps)
}

func (a *applier) runEach(ctx context.Context, steps [][][]byte) (reply resp.Value, err error) {
	for i := 0; i < len(steps) && err == nil && reply.Kind != resp.Error; i++ {
		reply, err = a.run(ctx, steps[i]...)
	}
	return reply, err
}

func onSide(side []byte, verb string) string {
	if is(side, "left") {
		return "l" + verb
	}
	return "r" + verb
}

func (a *applier) moveItem(ctx context.Context, args [][]byte, pop, push string) (resp.Value, error) {
	item, err := a.run(ctx, []byte(pop), args[1])
	if err != nil || item.Kind != resp.Bulk {
		return item, err
	}
	return a.run(ctx, []byte(push), args[2], []byte(item.Text))
}

// benched is a key on the bench, and its version before the command.
type benched struct {
	db      int
	key     []byte
	version uint64
}

// runOnBench copies a command's keys to a store of its own, runs it there, and writes back those that it changed.
func (a *applier) runOnBench(ctx context.Context, c call) (reply resp.Value, err error) {
	if a.bench == nil {
		x := New(Config{Store: store.New(store.Config{Origin: 1, Partitions: 1}), Settings: config.NewLive(a.benchSettings())})
		a.bench = x.NewSession("", "")
		a.bench.tx.SetObedient(true)
	}
	db, keys := a.s.db, benchedKeys(c, a.s.db)
	defer a.s.selectDB(db)
	defer a.onBench(func(tx *store.Tx) { tx.FlushAll() })
	for _, k := range keys {
		if reply, err = a.fetch(ctx, k); err != nil || reply.Kind == resp.Error {
			return reply, err
		}
	}
	a.eachOnBench(keys, func(tx *store.Tx, k *benched) { k.version = tx.Version(k.key) })
	var out resp.Writer
	a.bench.selectDB(db)
	if a.bench.Execute(c.args, &out); isError(out.Bytes()) {
		return resp.Value{Kind: resp.Error, Text: strings.TrimSpace(string(out.Bytes()[1:]))}, nil
	}
	a.eachOnBench(keys, func(tx *store.Tx, k *benched) {
		if tx.Version(k.key) == k.version || err != nil || reply.Kind == resp.Error {
			return
		}
		step := [][]byte{[]byte("del"), k.key}
		if v, exists := tx.Value(k.key); exists {
			deadline, _ := tx.Deadline(k.key)
			step = psync.Restoration(k.key, v, deadline)
		}
		a.s.selectDB(k.db)
		reply, err = a.run(ctx, step...)
	})
	return reply, err
}

func (a *applier) benchSettings() config.Settings {
	settings, own := config.Defaults(), a.s.x.cfg.Settings.Current()
	settings.Encodings, settings.ProtoMaxBulkLen = own.Encodings, own.ProtoMaxBulkLen
	return settings
}

// benchedKeys lists them last first, so that RENAME writes before it deletes.
func benchedKeys(c call, db int) (keys []benched) {
	for key := range c.command.namedKeys(c.args) {
		keys = append([]benched{{db: db, key: key}}, keys...)
	}
	for i := 4; c.command.name == "copy" && i < len(c.args); i++ {
		if to, err := parseInt32(c.args[i]); err == nil && is(c.args[i-1], "db") && isDB(to) {
			keys[0].db = to
		}
	}
	return keys
}

func (a *applier) onBench(use func(*store.Tx)) {
	tx := a.bench.tx
	tx.AddAll()
	tx.Begin(a.s.now)
	defer tx.Commit()
	use(tx)
}

func (a *applier) eachOnBench(keys []benched, visit func(*store.Tx, *benched)) {
	a.onBench(func(tx *store.Tx) {
		for i := range keys {
			tx.Select(keys[i].db)
			visit(tx, &keys[i])
		}
	})
}

// fetch copies a key to the bench.
func (a *applier) fetch(ctx context.Context, k benched) (resp.Value, error) {
	a.s.selectDB(k.db)
	dump, err := a.run(ctx, []byte("dump"), k.key)
	if err != nil || dump.Kind != resp.Bulk {
		return dump, err
	}
	deadline, err := a.run(ctx, []byte("pexpiretime"), k.key)
	if err != nil || deadline.Kind != resp.Int {
		return deadline, err
	}
	v, unread := rdb.ReadDump([]byte(dump.Text))
	if unread != nil {
		return resp.Value{Kind: resp.Error, Text: unread.Error()}, nil //nolint:nilerr // It is the command that has failed.
	}
	a.eachOnBench([]benched{k}, func(tx *store.Tx, _ *benched) { tx.Restore(k.key, v, max(deadline.Int, store.NoDeadline)) })
	return deadline, nil
}
