package explore

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/persist"
	"github.com/godwitdb/godwit/internal/wal"
)

// maxMerged is how many batches a replica takes while it keeps a log.
const maxMerged = 2

// Only a checkpoint syncs the log, so a power cut can take any of the rest.
var neverSync = func() *config.Live {
	s := config.Defaults()
	s.Fsync, s.Save = config.FsyncNever, nil
	return config.NewLive(s)
}()

// files is the real log and checkpoints of a replica.
type files struct {
	dir    *disk.Memory
	keeper *persist.Keeper
	// hold keeps the files that a checkpoint has replaced, until trim.
	hold uint64
}

// diskRecord is the part of a record that tells of the files.
type diskRecord struct {
	// unsynced counts the entries that a power cut can take, merged the batches that
	// this run has logged, and cuts the losses of power.
	unsynced, merged, cuts int
	saving, trimmable      bool
	// synced is the state when unsynced was last 0.
	synced holding
}

type holding struct{ held, gone []cell }

func must(err error) {
	if err != nil {
		panic("explore: " + err.Error())
	}
}

func (r *run) load() error {
	r.keeper = persist.New(persist.Config{
		Dir: r.dir, Store: r.store, Settings: neverSync, StepBytes: 1,
		Now: func() time.Time { return time.Unix(0, 0).UTC() }, Hold: func() uint64 { return r.hold },
	})
	r.merged = 0
	err := r.keeper.Load(nil)
	if r.cuts == int(r.scenario.cuts) {
		// Nothing will read the files again, so they must not tell states apart.
		r.store.SetJournal(nil)
		r.files, r.diskRecord = files{}, diskRecord{}
	}
	return err
}

// trim cuts the log behind the checkpoint.
func (r *run) trim() {
	r.hold = math.MaxUint64
	r.keeper.Step()
	r.hold = 0
}

func (r *run) observeFiles() {
	ids, err := wal.List(r.dir)
	must(err)
	st := r.keeper.Status()
	r.saving, r.trimmable = st.Running != 0, st.Running == 0 && ids[0].Number < st.Checkpoint
	_, tail := r.split()
	if r.unsynced = len(tail); r.unsynced == 0 {
		r.synced = holding{r.held, r.gone}
	}
}

// split returns a copy of the files without the entries that are not synced, and those.
func (r *run) split() (*disk.Memory, entries) {
	synced, end := r.dir.Copy(), r.keeper.Status().Synced
	truncate(synced, end)
	return synced, read(r.dir)[len(read(synced)):]
}

func truncate(dir disk.Dir, at wal.Position) {
	f, err := dir.Edit(wal.ID{Kind: wal.Segment, Number: at.Segment}.Name())
	must(err)
	must(f.Truncate(at.Offset))
}

// cutPower restarts the replica with some of the unsynced entries, and the next one
// torn. A frame may end after any entry, so they are written again, one to a frame.
func (r *run) cutPower(kept int) error {
	dir, tail := r.split()
	log := wal.NewLog(dir, func() int64 { return 0 })
	must(log.Resume(r.keeper.Status().Synced))
	for _, add := range tail[:min(kept+1, len(tail))] {
		add(log)
		must(log.Write())
	}
	owed, gone := holding{r.held, r.gone}, r.gone
	if end := log.State().End; kept < len(tail) {
		end.Offset--
		truncate(dir, end)
		owed = r.synced
	}
	r.dir, r.cuts = dir, r.cuts+1
	if err := r.reboot(); err != nil {
		return err
	}
	now := r.liveCells()
	if lost := without(without(owed.held, now), gone); len(lost) > 0 {
		return fmt.Errorf("%w: the files lack %v", errLost, lost)
	}
	if i := slices.IndexFunc(owed.gone, func(c cell) bool { return slices.Contains(now, c) }); i >= 0 {
		return fmt.Errorf("%w: the files have %v", errRevived, owed.gone[i])
	}
	return nil
}

// entries is a wal.Sink that keeps each entry as a way to append it again.
type entries []func(*wal.Log)

func read(dir disk.Dir) (all entries) {
	_, err := wal.Read(dir, &all, wal.Options{})
	must(err)
	return all
}

func (e *entries) add(entry func(*wal.Log)) error {
	*e = append(*e, entry)
	return nil
}

func (e *entries) Delta(author crdt.Origin, encoded []byte) error {
	encoded = bytes.Clone(encoded)
	return e.add(func(l *wal.Log) { l.Delta(author, encoded) })
}

func (e *entries) Cells(ops []byte) error {
	ops = bytes.Clone(ops)
	return e.add(func(l *wal.Log) { l.Cells(ops) })
}

func (e *entries) Seen(partitions []int, seen crdt.Vector) error {
	return e.add(func(l *wal.Log) { l.Seen(partitions, seen) })
}

// Met is in checkpoints only.
func (*entries) Met(crdt.Vector) error { return nil }
