package sim

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/sim/model"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/wal"
	"github.com/godwitdb/godwit/resp"
)

// promises is what a node has said of its files.
type promises struct {
	// written must outlive the process, and synced the power.
	written, synced model.Promise
	// aging, unless agingSince is 0, will be synced when it is a second old.
	aging      model.Promise
	agingSince time.Duration
}

func (p *promises) promiseAll(state model.Promise) { *p = promises{written: state, synced: state} }

func refused(reply resp.Value) bool {
	return reply.Kind == resp.Error && strings.HasPrefix(reply.Text, "MISCONF")
}

// answered takes the reply to a command that changed the data. failed says that the
// disk failed meanwhile.
func (r *run) answered(n *Node, reply resp.Value, failed bool) {
	w := r.watches[n.index]
	switch {
	case refused(reply):
		return
	case failed:
		r.check(n, fmt.Errorf("the disk has failed, and the reply is %v", reply))
	case n.settings.Current().Fsync == config.FsyncAlways:
		w.promiseAll(w.view.Promise())
	}
	w.written = w.view.Promise()
}

// observeDisk follows each piece of a node's background work on its files.
func (r *run) observeDisk(n *Node, flushed bool) {
	switch {
	case r.fuseBlown(n):
	case flushed:
		r.observeFlush(n)
	case n.bucket != nil:
		r.observeArchive(n)
	}
}

func (r *run) observeFlush(n *Node) {
	w := r.watches[n.index]
	if n.keeper.Refusal() != nil {
		w.agingSince = 0
		return
	}
	w.written = w.view.Promise()
	if w.agingSince != 0 && r.now-w.agingSince >= time.Second {
		w.synced, w.agingSince = w.aging, 0
	}
	if w.agingSince == 0 && n.settings.Current().Fsync != config.FsyncNever {
		w.aging, w.agingSince = w.written, r.now
	}
}

// loader fills a store that no node runs.
func (r *run) loader(n *Node) (*store.Store, *store.Loader) {
	// No node's origin is even.
	s := store.New(store.Config{Origin: 2, Replicated: true, Selective: r.cfg.Factor > 0, Seed: 1, Partitions: r.cfg.Partitions, Lanes: 1})
	return s, s.Load(n.Wall())
}

// readFiles returns the model's view of some files of a node, and changes none.
func (r *run) readFiles(n *Node, files disk.Dir) (*model.Node, error) {
	s, loader := r.loader(n)
	if _, err := wal.Read(files, loader, wal.Options{}); err != nil {
		return nil, err
	}
	loader.Done()
	return r.model.Stored(cellsOf(s), seenOf(s))
}

// inspect checks what a crash has left of a running node's files.
func (r *run) inspect(n *Node, left *remains) *model.Node {
	view, err := r.readFiles(n, left.files)
	if _, damaged := errors.AsType[wal.Damage](err); damaged && left.damaged {
		r.tracef("%s is salvaged: %v", n.Name, err)
		_, check := r.loader(n)
		if _, err = wal.Salvage(left.files, check, n.Wall(), nil); err == nil {
			view, err = r.readFiles(n, left.files)
		}
	}
	if err != nil {
		r.check(n, fmt.Errorf("in the files, %w", err))
	}
	if err := view.Keeps(left.owed); err != nil {
		r.check(n, fmt.Errorf("a promise is broken: %w", err))
	}
	if !left.damaged && !left.old {
		r.check(n, view.Replays(r.watches[n.index].view, left.owed))
	}
	return view
}
