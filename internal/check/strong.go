package check

import (
	"errors"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/consensus"
	"github.com/godwitdb/godwit/internal/disk"
)

// strongKeys is what a check finds in the folder of the strong keys.
type strongKeys struct {
	folder  disk.Dir
	present bool
	keys    int
	damage  error
}

func (c *checking) readStrong() error {
	s := &c.strong
	names, err := s.folder.List()
	if s.present = len(names) > 0; !s.present || err != nil {
		return err
	}
	if err := s.folder.Claim(); err != nil {
		return err
	}
	if s.keys, err = command.InspectStrong(s.folder); errors.As(err, new(consensus.Damage)) {
		s.damage, err = err, nil
	}
	return err
}

func (c *checking) describeStrong() {
	if s := &c.strong; s.damage != nil {
		c.say("damage:      %v", s.damage)
	} else if s.present {
		c.say("strong keys: %d", s.keys)
	}
}

func (c *checking) repairStrong() error {
	if c.strong.damage == nil {
		return nil
	}
	kept, seeded, err := command.SalvageStrong(c.strong.folder)
	for _, name := range kept {
		c.say("kept:        %s", c.strong.folder.Path(name))
	}
	if err != nil {
		return err
	}
	lost := "The strong keys are gone from this directory."
	if seeded {
		lost = "The writes to strong keys from the damage on are gone from this directory."
	}
	c.say("%s In a cluster, the node joins as a new member and gets them from the leader.", lost)
	return nil
}
