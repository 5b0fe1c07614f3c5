package transfer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/godwitdb/godwit/client"
	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

// ExportOptions are those of Export.
type ExportOptions struct {
	// Overwrite allows a file that is not an RDB file to be replaced.
	Overwrite bool
	Progress  Progress
}

// Export writes all of a cluster's keys and functions to a file, which appears whole or
// not at all. Each key is as it was at some moment meanwhile.
func Export(ctx context.Context, cfg client.Config, path string, o ExportOptions) (Summary, error) {
	began := time.Now()
	out, err := createOutput(path, o.Overwrite)
	if err != nil {
		return Summary{}, err
	}
	defer out.discard()
	e := &exporter{progress: o.Progress, batch: 1}
	if e.cluster, err = connect(ctx, cfg); err != nil {
		return Summary{}, err
	}
	defer e.close()
	if err = e.write(ctx, out.file); err == nil {
		e.Bytes, err = out.install()
	}
	if e.Took = time.Since(began); err != nil {
		err = fmt.Errorf("%w; %s was not written", err, path)
	}
	return e.Summary, err
}

type exporter struct {
	*cluster
	Summary
	out      *rdb.Writer
	progress Progress
	total    int64
	// written holds a hash of each key of the database, since a scan can repeat keys,
	// and Redis does not load a file that does.
	written map[xxh3.Uint128]struct{}
	// batch is how many keys to ask for next. It follows their size.
	batch int
}

func (e *exporter) write(ctx context.Context, file io.Writer) error {
	slots, err := e.masterSlots(ctx)
	if err != nil {
		return err
	}
	places := placesOf(slots)
	for _, at := range places {
		// It only feeds the progress bar, so a user who may not ask can still export.
		size, _ := e.do(ctx, at, "DBSIZE")
		e.total += size.Int
	}
	e.out = rdb.NewWriter(file)
	if err := errors.Join(e.out.Aux("ctime", strconv.FormatInt(time.Now().Unix(), 10)), e.writeLibraries(ctx)); err != nil {
		return err
	}
	for i, at := range places {
		if i == 0 || at.db != places[i-1].db {
			e.written = map[xxh3.Uint128]struct{}{}
		}
		if err := e.scan(ctx, at); err != nil {
			return fmt.Errorf("database %d: %w", at.db, err)
		}
	}
	if now, err := e.masterSlots(ctx); err != nil {
		return err
	} else if now.String() != slots.String() {
		return errors.New("slots changed hands meanwhile, so keys may have been missed: try again")
	}
	return e.out.Close()
}

// placesOf lists where to scan: every database of one node, or with cluster-enabled the
// one database of every master.
func placesOf(slots resp.Value) (places []place) {
	for _, run := range slots.Elems {
		if len(run.Elems) > 2 && len(run.Elems[2].Elems) > 1 {
			master := run.Elems[2].Elems
			if at := (place{address: net.JoinHostPort(master[0].Text, master[1].String())}); !slices.Contains(places, at) {
				places = append(places, at)
			}
		}
	}
	if len(places) == 1 {
		return []place{{}} // Its own address may not be the one that reaches it.
	}
	for db := 0; db < store.Databases && len(slots.Elems) == 0; db++ {
		places = append(places, place{db: db})
	}
	return places
}

func (e *exporter) writeLibraries(ctx context.Context) error {
	payload, err := e.do(ctx, place{}, "FUNCTION", "DUMP")
	if err != nil {
		return err
	}
	sources, err := rdb.ReadLibraries([]byte(payload.Text), defaultMaxBulk)
	for _, source := range sources {
		err = e.out.Library(source)
		e.Libraries++
	}
	return err
}

func (e *exporter) scan(ctx context.Context, at place) error {
	for cursor := "0"; ; {
		reply, err := e.do(ctx, at, "SCAN", cursor, "COUNT", strconv.Itoa(batchKeys))
		if err != nil {
			return err
		} else if len(reply.Elems) != 2 {
			return fmt.Errorf("SCAN replied %.100s", reply)
		}
		var jobs []*job
		for _, key := range reply.Elems[1].Elems {
			hash := xxh3.HashString128(key.Text)
			if _, repeated := e.written[hash]; !repeated {
				e.written[hash] = struct{}{}
				jobs = append(jobs, &job{key: key.Text, commands: transaction([]string{"DUMP", key.Text}, []string{"PEXPIRETIME", key.Text})})
			}
		}
		for len(jobs) > 0 {
			n := min(e.batch, len(jobs))
			if err := e.writeKeys(ctx, at.db, jobs[:n]); err != nil {
				return err
			}
			clear(jobs[:n])
			jobs = jobs[n:]
		}
		if cursor = reply.Elems[0].Text; cursor == "0" {
			return nil
		}
	}
}

func (e *exporter) writeKeys(ctx context.Context, db int, jobs []*job) error {
	if err := e.run(ctx, db, jobs); err != nil {
		return err
	}
	if err := e.retryWhereFull(ctx, db, jobs); err != nil {
		return err
	}
	size := 1
	for _, j := range jobs {
		if j.err == nil && len(j.reply.Elems) != 2 {
			j.err = fmt.Errorf("EXEC replied %.100s", j.reply)
		}
		if j.err == nil {
			j.err = e.writeKey(db, j.key, j.reply.Elems[0], max(j.reply.Elems[1].Int, 0))
		}
		if j.err != nil {
			return fmt.Errorf("key %.200q: %w", j.key, j.err)
		}
		size += len(j.reply.Elems[0].Text)
	}
	e.batch = max(1, min(2*e.batch, batchKeys, len(jobs)*batchBytes/size))
	e.progress.tell("exporting", e.Keys(), e.total)
	return nil
}

// retryWhereFull reads keys in two steps from a node at maxmemory, which queues no transaction.
func (e *exporter) retryWhereFull(ctx context.Context, db int, jobs []*job) error {
	var refused, steps []*job
	for _, j := range jobs {
		if codeOf(j.err) == "OOM" {
			refused, steps = append(refused, j), append(steps, oneCommand(j.key, "DUMP", j.key), oneCommand(j.key, "PEXPIRETIME", j.key))
		}
	}
	err := e.run(ctx, db, steps)
	for i, j := range refused {
		const gone = -2
		payload, deadline := steps[2*i], steps[2*i+1]
		if deadline.reply.Int == gone {
			payload.reply = resp.Value{Kind: resp.Null}
		}
		j.reply, j.err = resp.Value{Elems: []resp.Value{payload.reply, deadline.reply}}, cmp.Or(payload.err, deadline.err)
	}
	return err
}

func (e *exporter) writeKey(db int, key string, payload resp.Value, deadline int64) error {
	if payload.Kind == resp.Null {
		return nil // It has gone since the scan.
	}
	v, err := rdb.ReadDump([]byte(payload.Text))
	if err != nil {
		return err
	}
	e.count(db, v.Type, deadline)
	return e.out.Key(db, []byte(key), v, deadline)
}
