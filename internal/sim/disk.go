package sim

import (
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/persist"
)

// stepRest is the longest pause between two steps of a checkpoint. Commands and
// messages come in between.
const stepRest = 60 * time.Millisecond

// drive is a node's disk. It and its faults outlast the runs of the node.
type drive struct {
	node  *Node
	files *disk.Memory
	// failing is the chance that a change fails, by its kind. failures counts those that
	// have, and the times that the disk has filled up.
	failing  [disk.OpName + 1]float64
	failures int
	// fuse, if set, is called ahead of each change.
	fuse func(disk.Op)
}

// mount replaces the files.
func (d *drive) mount(files *disk.Memory) { d.files, files.Before = files, d.before }

func (d *drive) before(op disk.Op, name string) error {
	if d.fuse != nil {
		d.fuse(op)
	}
	if c := d.node.cluster; c.chance(d.failing[op]) {
		d.failures++
		c.tracef("%s's disk fails to %s %s", d.node.Name, [...]string{"write", "sync", "change the name"}[op], name)
		return disk.ErrIO
	}
	return nil
}

func (d *drive) sound() bool { return d.files.Capacity == 0 && d.failing == [len(d.failing)]float64{} }

func (d *drive) mend() {
	d.files.Capacity, d.fuse = 0, nil
	clear(d.failing[:])
}

// choosePersistence gives a run its policy, and limits small enough to be reached.
func (c *Cluster) choosePersistence(s *config.Settings) {
	s.Fsync = pick(c.rng, []config.Fsync{config.FsyncAlways, config.FsyncAlways, config.FsyncEverySecond, config.FsyncNever})
	s.RewriteMinBytes = pick(c.rng, []int64{1 << 10, 8 << 10, s.RewriteMinBytes})
	c.tracef("  appendfsync %s, a checkpoint after %d bytes", [...]string{"everysec", "always", "no"}[s.Fsync], s.RewriteMinBytes)
}

// load gives the node's run a Keeper, which fills the store from the drive.
func (n *Node) load() error {
	c := n.cluster
	cfg := persist.Config{
		Dir: n.drive.files, Store: n.store, Settings: n.settings, Now: n.time, Log: n.logger(),
		SegmentBytes: pick(c.rng, []int64{300, 2 << 10, 0}), StepBytes: pick(c.rng, []int{1, 1, 0}),
	}
	if n.bucket != nil {
		cfg.Hold = func() uint64 { return n.archiver.Hold() }
	}
	if n.keeper = persist.New(cfg); n.bucket != nil {
		n.startArchiver()
	}
	if err := n.keeper.Load(nil); err != nil {
		return err
	}
	n.repeat(c.upTo(persist.TickInterval), func() time.Duration {
		n.keeper.Flush()
		n.usedDisk(true)
		return persist.TickInterval
	})
	n.repeat(c.upTo(persist.TickInterval), func() time.Duration {
		more := n.keeper.Step()
		if n.usedDisk(false); more {
			return c.upTo(stepRest)
		}
		return persist.TickInterval
	})
	return nil
}

func (n *Node) usedDisk(flushed bool) {
	if n.cluster.usedDisk != nil {
		n.cluster.usedDisk(n, flushed)
	}
}
