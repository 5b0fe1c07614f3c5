package sim

import (
	"context"
	"time"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/config"
)

// bucket is a node's object store. It and its faults outlast the node's runs and disks.
type bucket struct {
	*archive.Memory
	faults archive.Faults
}

func (b *bucket) fail(f archive.Faults) {
	b.faults = f
	b.SetFaults(f)
}

// chooseArchive gives a run limits small enough to be reached.
func (c *Cluster) chooseArchive(s *config.Settings) {
	s.ArchiveInterval = pick(c.rng, []time.Duration{200 * time.Millisecond, time.Second})
	s.ArchiveRetention = pick(c.rng, []time.Duration{0, s.ArchiveRetention})
	s.ArchiveDiskBudget = pick(c.rng, []int64{2 << 10, s.ArchiveDiskBudget, s.ArchiveDiskBudget})
	s.ArchiveCompactAfter = 3
}

// startArchiver needs the node's Keeper, which need not have loaded.
func (n *Node) startArchiver() {
	c := n.cluster
	n.archiver = archive.New(archive.Config{
		Store: n.bucket, Dir: n.drive.files, Keeper: n.keeper, Settings: n.settings, Node: n.Name,
		Seed: uint64(n.origin), Now: n.time, PieceBytes: pick(c.rng, []int64{1 << 10, 0}), Log: n.logger(),
	})
	n.repeat(c.upTo(archive.TickInterval), func() time.Duration {
		more := n.archiver.Step(context.Background())
		if n.usedDisk(false); more {
			return c.upTo(stepRest)
		}
		return archive.TickInterval
	})
}
