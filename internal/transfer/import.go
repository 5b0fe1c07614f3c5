package transfer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/godwitdb/godwit/client"
	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

// Existing says what becomes of a key or library that the cluster has already.
type Existing string

// The rules. Refuse stops before anything changes.
const (
	Replace Existing = "replace"
	Keep    Existing = "keep"
	Refuse  Existing = "refuse"
)

// ImportOptions are those of Import.
type ImportOptions struct {
	Existing Existing
	// Skip, if set, is told of each thing that the cluster cannot hold. Without it
	// the first such is an error.
	Skip func(reason error)
	// CheckOnly stops before the first write, with the summary that the file would give.
	CheckOnly bool
	Progress  Progress
}

// Import loads an RDB file, an append-only file or a directory of them into a cluster, as
// new writes. It first reads all of it, and changes nothing unless all can be loaded.
func Import(ctx context.Context, cfg client.Config, path string, o ImportOptions) (Summary, error) {
	began := time.Now()
	if o.Existing != Replace && o.Existing != Keep && o.Existing != Refuse {
		return Summary{}, fmt.Errorf("--existing must be replace, keep or refuse, not %q", o.Existing)
	}
	files, err := openInputs(path)
	if err != nil {
		return Summary{}, err
	}
	defer files.close()
	im := &importer{ImportOptions: o, path: path}
	if im.cluster, err = connect(ctx, cfg); err != nil {
		return Summary{}, err
	}
	defer im.close()
	data, err := im.check(ctx, files)
	if err != nil {
		return Summary{}, fmt.Errorf("%w; nothing was imported", err)
	}
	if !o.CheckOnly {
		err = im.pass(ctx, data, true)
	}
	if im.Bytes, im.Took = files.size(), time.Since(began); err != nil {
		err = fmt.Errorf("%w; the import stopped after %s, and can be run again", err, counted(im.Keys(), "key", "keys"))
	}
	return im.Summary, err
}

// importer goes through the data twice: to check, and then to write.
type importer struct {
	ImportOptions
	*cluster
	Summary
	path string
	// databases and maxBulk are the cluster's limits.
	databases int
	maxBulk   int64

	writing bool
	// libraries has those met in this pass.
	libraries *scratch
	// refusal is the check's first complaint. It waits for the end of the file, since
	// damage may be its cause.
	refusal error
	// waiting holds keys of one database, whose payloads come to waitingBytes.
	waiting      []*restore
	waitingBytes int
}

// restore is a key on its way.
type restore struct {
	rdb.Entry
	plan
}

func (im *importer) check(ctx context.Context, files inputs) (data source, err error) {
	if err := im.learnLimits(ctx); err != nil {
		return nil, err
	}
	if data, err = files[0], errTail; len(files) == 1 && startsAsDump(files[0]) {
		err = im.pass(ctx, data, false)
	}
	if !errors.Is(err, errTail) {
		return data, err
	}
	if data, err = replayFiles(ctx, files, im.Progress); err != nil {
		return nil, err
	}
	return data, im.pass(ctx, data, false)
}

func (im *importer) learnLimits(ctx context.Context) error {
	slots, err := im.masterSlots(ctx)
	if im.databases, im.maxBulk = store.Databases, defaultMaxBulk; len(slots.Elems) > 0 {
		im.databases = 1
	}
	// A user who may not ask gets the default.
	if setting, _ := im.do(ctx, place{}, "CONFIG", "GET", "proto-max-bulk-len"); len(setting.Elems) == 2 && err == nil {
		im.maxBulk, err = strconv.ParseInt(setting.Elems[1].Text, 10, 64)
	}
	return err
}

func (im *importer) pass(ctx context.Context, data source, writing bool) error {
	im.Summary, im.writing, im.libraries, im.refusal, im.waiting = Summary{}, writing, nil, nil, nil
	stage := "checking"
	if writing {
		stage = "importing"
	}
	tell := func(done, total int64) { im.Progress.tell(stage, done, total) }
	if err := data.each(ctx, tell, func(e rdb.Entry) error { return im.take(ctx, e) }); err != nil {
		return err
	}
	if err := im.flush(ctx); err != nil {
		return err
	}
	return im.refusal
}

// unsupported returns why a node with so many databases cannot hold an entry, or nil.
func unsupported(e rdb.Entry, databases int) error {
	switch {
	case e.Key != nil && e.DB >= databases && e.Kind != rdb.KindEmpty:
		return located(e, fmt.Errorf("%s is beyond the node's last database, which is %d", e.Name(), databases-1))
	case e.Kind == rdb.KindUnsupported:
		return e.Refusal()
	}
	return nil
}

// located adds an entry's offset to an error, unless a replay has lost that.
func located(e rdb.Entry, err error) error {
	if e.Offset < 0 {
		return err
	}
	return &rdb.Error{Offset: e.Offset, Err: err}
}

func brokenLibrary(e rdb.Entry, err error) rdb.Entry {
	return rdb.Entry{Kind: rdb.KindUnsupported, Offset: e.Offset, What: fmt.Sprintf("a function library that fails with %q", err)}
}

func repeatedKey(e rdb.Entry) error { return located(e, fmt.Errorf("%s comes twice", e.Name())) }

func hasExpired(e rdb.Entry) bool {
	return e.Deadline != store.NoDeadline && e.Deadline <= time.Now().UnixMilli()
}

func (im *importer) take(ctx context.Context, e rdb.Entry) error {
	switch why := unsupported(e, im.databases); {
	case e.Kind == rdb.KindAux:
	case e.Kind == rdb.KindEmpty:
		im.Empty++
	case hasExpired(e):
		im.Expired++
	case why != nil:
		im.skip(why)
	case e.Kind == rdb.KindLibrary:
		return im.takeLibrary(ctx, e)
	default:
		return im.takeKey(ctx, e)
	}
	return nil
}

func (im *importer) skip(why error) {
	if im.Skipped++; im.Skip == nil {
		im.refuse(fmt.Errorf("%s: %w (--skip-unsupported lists all such, and imports the rest)", im.path, why))
	} else if im.writing || im.CheckOnly {
		im.Skip(why)
	}
}

func (im *importer) refuse(why error) { im.refusal = cmp.Or(im.refusal, why) }

func (im *importer) refuseExisting(what string) {
	im.refuse(fmt.Errorf("%s exists already, and --existing is refuse", what))
}

func (im *importer) takeLibrary(ctx context.Context, e rdb.Entry) error {
	if im.libraries == nil {
		im.libraries = newScratch(1, 0)
	}
	name, err := im.libraries.loadLibrary(e.Value.Text)
	if err != nil {
		im.skip(brokenLibrary(e, err).Refusal())
		return nil
	}
	listed, err := im.do(ctx, place{}, "FUNCTION", "LIST")
	exists := slices.ContainsFunc(listed.Elems, func(l resp.Value) bool { return len(l.Elems) > 1 && l.Elems[1].Text == name })
	switch {
	case err != nil:
	case exists && im.Existing == Keep:
		im.Kept++
		return nil
	case exists && im.Existing == Refuse:
		im.refuseExisting("the function library " + name)
	case im.writing:
		_, err = im.do(ctx, place{}, "FUNCTION", "LOAD", "REPLACE", string(e.Value.Text))
	}
	if err != nil {
		return fmt.Errorf("the function library %s: %w", name, err)
	}
	im.Libraries++
	return nil
}

func (im *importer) takeKey(ctx context.Context, e rdb.Entry) error {
	p, err := planKey(string(e.Key), e.Value, im.maxBulk)
	if err != nil {
		im.skip(located(e, fmt.Errorf("%s %w", e.Name(), err)))
		return nil
	}
	if len(im.waiting) > 0 && im.waiting[0].DB != e.DB {
		if err := im.flush(ctx); err != nil {
			return err
		}
	}
	im.waiting, im.waitingBytes = append(im.waiting, &restore{e, p}), im.waitingBytes+len(e.Key)+len(p.payload)
	if len(im.waiting) < batchKeys && im.waitingBytes < batchBytes && p.pieces == nil {
		return nil
	}
	return im.flush(ctx)
}

func (im *importer) flush(ctx context.Context) error {
	keys := im.waiting
	if im.waiting, im.waitingBytes = nil, 0; im.writing {
		return im.write(ctx, keys, false)
	}
	var jobs []*job
	if im.Existing == Refuse || im.CheckOnly {
		var err error
		if jobs, err = im.runEach(ctx, keys, func(r *restore) []string { return []string{"EXISTS", string(r.Key)} }); err != nil {
			return err
		}
	}
	for i, r := range keys {
		switch {
		case jobs != nil && jobs[i].err != nil:
			return fmt.Errorf("%s: %w", r.Name(), jobs[i].err)
		case jobs == nil || jobs[i].reply.Int == 0:
		case im.Existing == Refuse:
			im.refuseExisting(r.Name())
		case im.Existing == Keep:
			im.Kept++
			continue
		default:
			im.Replaced++
		}
		im.count(r.DB, r.Value.Type, r.Deadline)
	}
	return nil
}
