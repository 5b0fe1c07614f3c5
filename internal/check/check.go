// Package check verifies and repairs the directory of a node that is not running,
// and tells the operator what it found.
package check

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/identity"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/wal"
)

// maxListed bounds the damaged places that are printed.
const maxListed = 50

// Options adjusts a check.
type Options struct {
	// Repair salvages a damaged directory. Without it nothing is changed.
	Repair bool
	Out    io.Writer
	// Now dates the checkpoint that a repair writes.
	Now time.Time
}

// Path reads all that a start would from a directory, which must exist, and reports whether
// it leaves it damaged. An error means that it could not tell, or could not repair.
func Path(path string, opts Options) (damaged bool, err error) {
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return false, fmt.Errorf("there is no directory %q: give the node's dir setting", path)
	case err != nil:
		return false, err
	case !info.IsDir():
		return false, fmt.Errorf("%q is not a directory: a node's files are checked together, so give its dir setting", path)
	}
	dir := disk.At(path)
	defer dir.Close()

	if err := dir.Claim(); err != nil {
		return false, err
	}
	c := &checking{Options: opts, dir: dir, strong: strongKeys{folder: command.StrongDir(dir)}}
	defer c.strong.folder.Close()
	if err := c.readStrong(); err != nil {
		return false, err
	}
	if err := c.read(); err != nil {
		return false, err
	}
	c.describe()
	c.describeStrong()
	switch {
	case c.selfDamage == nil && len(c.log.Damage) == 0 && c.strong.damage == nil:
		c.say("The directory is sound.")
		return false, nil
	case !opts.Repair:
		c.say("The directory is damaged, and a node will not start from it.")
		c.say("`godwit check --repair` salvages the rest, and keeps the damaged files.")
		return true, nil
	}
	if err := c.repair(); err != nil {
		return true, fmt.Errorf("the repair did not finish, and can be run again: %w", err)
	}
	return false, nil
}

type checking struct {
	Options
	dir disk.Dir

	self       identity.File
	selfDamage error
	log        wal.Report
	strong     strongKeys
}

func (c *checking) say(format string, args ...any) { fmt.Fprintf(c.Out, format+"\n", args...) }

func (c *checking) read() error {
	names, err := c.dir.List()
	if err != nil {
		return err
	}
	if slices.Contains(names, archive.MarkerName) {
		return fmt.Errorf("a restore into %q has not finished: run `godwit restore` again", c.dir.Path(""))
	}
	if !c.strong.present && !slices.ContainsFunc(names, func(name string) bool { _, ours := wal.ParseName(name); return ours || name == identity.FileName }) {
		return fmt.Errorf("the directory %q has none of Godwit's files: give the node's dir setting", c.dir.Path(""))
	}
	c.self, err = identity.Read(c.dir)
	if _, damaged := errors.AsType[identity.Damage](err); damaged {
		c.selfDamage = err
	} else if err != nil {
		return err
	}
	c.log, err = wal.Read(c.dir, &store.Checker{}, wal.Options{Salvage: true})
	return err
}

func (c *checking) describe() {
	if c.self.Name != "" {
		c.say("node:        %q, with %d in its roster", c.self.Name, len(c.self.Members))
	}
	r := &c.log
	if r.Checkpoint != 0 {
		c.say("checkpoint:  %s, %d bytes%s", wal.ID{Kind: wal.Checkpoint, Number: r.Checkpoint}.Name(), r.CheckpointBytes, asOf(r.CheckpointTime))
	}
	last := wal.ID{Kind: wal.Segment, Number: r.End.Segment}.Name()
	if r.End.Segment != 0 {
		c.say("log:         up to %s, %d bytes%s", last, r.LogBytes, asOf(r.Time))
	}
	if r.Torn > 0 {
		c.say("torn tail:   %d bytes from offset %d of %s; a crash leaves such a tail, and the next start cuts it", r.Torn, r.End.Offset, last)
	}
	if c.selfDamage != nil {
		c.say("damage:      %v", c.selfDamage)
	}
	for _, d := range r.Damage[:min(len(r.Damage), maxListed)] {
		if d.Size > 0 {
			c.say("damage:      %v (%d bytes)", d, d.Size)
		} else {
			c.say("damage:      %v", d)
		}
	}
	if more := len(r.Damage) - maxListed; more > 0 {
		c.say("damage:      in %d more places", more)
	}
}

func asOf(unixNano int64) string {
	if unixNano == 0 {
		return ""
	}
	return ", as of " + time.Unix(0, unixNano).UTC().Format(time.RFC3339)
}

// repair begins with the identity, so that no mended log is ever without a roster
// or the mark that it is lost.
func (c *checking) repair() (err error) {
	if err := c.repairStrong(); err != nil {
		return err
	}
	if c.selfDamage == nil && len(c.log.Damage) == 0 {
		c.say("The directory is repaired.")
		return nil
	}
	switch {
	case c.selfDamage != nil:
		var kept string
		if c.self, kept, err = identity.Salvage(c.dir); err == nil {
			c.say("kept:        %s", c.dir.Path(kept))
		}
	case c.self.Version == 0:
		c.self.RosterLost = true
		err = identity.Write(c.dir, c.self)
	}
	if err != nil {
		return err
	}
	if len(c.log.Damage) > 0 {
		salvaged, err := wal.Salvage(c.dir, &store.Checker{}, c.Now.UnixNano(), nil)
		for _, kept := range salvaged.Kept {
			c.say("kept:        %s", c.dir.Path(kept))
		}
		if err != nil {
			return err
		}
		c.say("The writes in the damaged places are gone from this directory. In a cluster, the node gets them back from its peers.")
	}
	if c.self.Name == "" {
		c.say("The node's name is lost: start it with the node-name that it had.")
	}
	if c.self.RosterLost {
		c.say("The roster is lost: in a cluster, start the node with join.")
	}
	c.say("The directory is repaired.")
	return nil
}
