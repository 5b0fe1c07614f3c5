package sim

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/disk"
)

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

// restoreAttempts is how often a restore meets the faults of the store and of a disk,
// before it is given sound ones.
const restoreAttempts = 3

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
