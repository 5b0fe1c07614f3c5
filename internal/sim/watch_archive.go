package sim

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/sim/model"
	"github.com/godwitdb/godwit/internal/wal"
)

// restoreAttempts is how often a restore meets the faults of the store and of a disk,
// before it is given sound ones.
const restoreAttempts = 3

func archiveFaults() []mishap {
	of := func(faults func(r *run) archive.Faults) func(*run, *Node) func() {
		return func(r *run, n *Node) func() {
			n.bucket.fail(faults(r))
			return func() { n.bucket.fail(archive.Faults{}) }
		}
	}
	return []mishap{
		{"object store outage", serious, of(func(*run) archive.Faults { return archive.Faults{Error: 1} })},
		{"object store errors, timeouts and partial uploads", serious, of(func(r *run) archive.Faults {
			return archive.Faults{Error: r.rate(true) / 3, Timeout: r.rate(true), Partial: r.rate(true) / 3}
		})},
		{"crash and restore", serious, func(r *run, n *Node) func() { return r.crash(n, keepsNothing) }},
	}
}

// shipment follows a node's log into its archive.
type shipment struct {
	// archived is what the latest confirmed manifest stands for.
	archived model.Promise
	// marks are the states of this run that no manifest has reached, in order.
	marks []mark
	// tail is where the segment that holds the manifest's end ended, when last seen.
	tail wal.Position
}

// mark is a state of a node, and where its log ended then.
type mark struct {
	end   wal.Position
	state model.Promise
}

// observeArchive notes what the node's manifests promise, and checks that the rest of
// the log is still on its disk.
func (r *run) observeArchive(n *Node) {
	w, files, st := r.watches[n.index], n.keeper.Status(), n.archiver.Status()
	if !files.Unsynced && files.LogError == nil && (len(w.marks) == 0 || w.marks[len(w.marks)-1].end != files.Synced) {
		w.marks = append(w.marks, mark{files.Synced, w.view.Promise()})
	}
	for ; len(w.marks) > 0 && w.marks[0].end.Compare(st.Archived) <= 0; w.marks = w.marks[1:] {
		w.archived = w.marks[0].state
	}
	// Past its budget or a lost file, or on a disk that has failed, the log may go unsent.
	if st.Archived.Segment == 0 || st.Overruns > 0 || n.drive.failures > 0 {
		return
	}
	size, err := segmentSize(n.drive.files, st.Archived.Segment)
	if err == nil {
		w.tail = wal.Position{Segment: st.Archived.Segment, Offset: size}
	} else if w.tail == st.Archived {
		// The manifest has all of a segment that was not continued, as before a salvage.
		_, err = segmentSize(n.drive.files, st.Archived.Segment+1)
	}
	if err != nil {
		r.check(n, fmt.Errorf("the log is cut ahead of the archive, which ends at %+v: %w", st.Archived, err))
	}
}

func segmentSize(files disk.Dir, number uint64) (int64, error) {
	f, err := files.Open(wal.ID{Kind: wal.Segment, Number: number}.Name())
	if err != nil {
		return 0, err
	}
	defer f.Close()
	return f.Size()
}

// restore returns the files that a node with an empty disk starts from.
func (r *run) restore(n *Node) *remains {
	files := &disk.Memory{}
	for attempt := 1; ; attempt++ {
		from, last := n.bucket.Memory, attempt > restoreAttempts
		if last {
			from = from.Copy()
		} else if r.chance(0.3) {
			files.Before = func(disk.Op, string) error {
				if r.chance(0.05) {
					return disk.ErrIO
				}
				return nil
			}
		}
		_, err := archive.Reader{Store: from}.Restore(context.Background(), n.Name, time.Time{}, files)
		r.tracef("%s restores from its archive, with the error %v", n.Name, err)
		files = files.AfterPowerCut(r.rng)
		vacant, vacantErr := archive.Vacant(files)
		r.check(n, vacantErr)
		switch {
		case !vacant || errors.Is(err, archive.ErrNoArchive):
			return &remains{files: files, owed: r.watches[n.index].archived, old: true, restored: true}
		case err == nil:
			r.check(n, errors.New("a power cut has undone a restore"))
		case last:
			r.check(n, fmt.Errorf("the archive does not restore: %w", err))
		}
	}
}

// drain has a node whose files are closed send the rest of them.
func (r *run) drain(n *Node) {
	if w := r.watches[n.index]; n.archiver.Drain(context.Background()) == nil && w.blown == nil {
		w.archived = w.view.Promise()
	}
}
