package sim

import (
	"fmt"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/sim/model"
	"github.com/godwitdb/godwit/internal/wal"
)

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
