package transfer

import (
	"cmp"
	"context"
	"fmt"
	"strconv"

	"github.com/godwitdb/godwit/internal/store"
)

// runEach runs one command for each of some keys of one database.
func (im *importer) runEach(ctx context.Context, keys []*restore, command func(*restore) []string) (jobs []*job, err error) {
	if len(keys) == 0 {
		return nil, nil
	}
	for _, r := range keys {
		jobs = append(jobs, oneCommand(string(r.Key), command(r)...))
	}
	return jobs, im.run(ctx, keys[0].DB, jobs)
}

func (r *restore) command(replace bool) []string {
	args := []string{"RESTORE", string(r.Key), strconv.FormatInt(r.Deadline, 10), string(r.payload), "ABSTTL"}
	if replace {
		args = append(args, "REPLACE")
	}
	if r.Idle >= 0 {
		return append(args, "IDLETIME", strconv.FormatInt(r.Idle, 10))
	} else if r.Freq >= 0 {
		return append(args, "FREQ", strconv.FormatInt(r.Freq, 10))
	}
	return args
}

// write sends keys. It first tries without REPLACE, which tells it those that exist.
func (im *importer) write(ctx context.Context, keys []*restore, replace bool) (failure error) {
	jobs, err := im.runEach(ctx, keys, func(r *restore) []string { return r.command(replace) })
	if err != nil || len(keys) == 0 {
		return err
	}
	var existing []*restore
	for i, r := range keys {
		err := jobs[i].err
		if err == nil && r.pieces != nil {
			err = im.writePieces(ctx, r)
		}
		switch busy := codeOf(err) == "BUSYKEY"; {
		case busy && im.Existing == Replace && !replace:
			existing = append(existing, r)
		case busy && im.Existing == Keep:
			im.Kept++
		case err != nil:
			failure = cmp.Or(failure, fmt.Errorf("%s: %w", r.Name(), err))
		case replace:
			im.Replaced++
			fallthrough
		default:
			im.count(r.DB, r.Value.Type, r.Deadline)
		}
	}
	if failure != nil {
		return failure
	}
	return im.write(ctx, existing, true)
}

func (im *importer) writePieces(ctx context.Context, r *restore) (err error) {
	key := string(r.Key)
	send := func(commands ...[]string) bool {
		j := &job{key: key, commands: commands}
		err = im.run(ctx, r.DB, []*job{j})
		err = cmp.Or(err, j.err)
		return err == nil
	}
	r.pieces(func(piece [][]string) bool { return send(piece...) })
	// If the key expired on the way, the next piece made it again without its TTL.
	if err == nil && r.Deadline != store.NoDeadline {
		send([]string{"PEXPIREAT", key, strconv.FormatInt(r.Deadline, 10)})
	}
	if err != nil {
		return fmt.Errorf("only a part of it was written: %w", err)
	}
	return nil
}
