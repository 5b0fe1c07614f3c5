package command

import "slices"

// IgnoreDeadlines makes the session replay history, in which no deadline has passed.
func (s *Session) IgnoreDeadlines() { s.tx.SetObedient(true) }

// CheckReplayable refuses a command that is unknown, or has no place in an append-only file.
func (s *Session) CheckReplayable(args [][]byte) error {
	if c := s.x.table.resolve(args); c == nil {
		return s.x.table.unknown(args)
	} else if !c.passedOn() && c.name != "ping" {
		return errorf("it is not one that Redis writes to an append-only file")
	}
	return nil
}

// passedOn reports whether Redis may send a command to its replicas, or write it to its append-only file.
func (c *command) passedOn() bool {
	return c.flags&(write|runsScript) != 0 && c.flags&admin == 0 && c.name != "migrate" ||
		slices.Contains([]string{"select", "publish", "spublish", "pfcount", "script|load", "script|flush"}, c.fullName)
}
