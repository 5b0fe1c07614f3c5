package command

import (
	"cmp"
	"slices"
	"time"
)

// SlowCommand is an entry of the slow log, without its arguments.
type SlowCommand struct {
	ID int64
	// Name is as in "get" and "config|get".
	Name, ClientAddr string
	Ended            time.Time
	Took             time.Duration
}

// SlowCommands returns up to limit of the slow log's entries from an id on, oldest first.
func (x *Executor) SlowCommands(from int64, limit int) (commands []SlowCommand) {
	l := &x.slowLog
	l.mu.Lock()
	defer l.mu.Unlock()
	first, _ := slices.BinarySearchFunc(l.entries, from, func(e slowEntry, id int64) int { return cmp.Compare(e.id, id) })
	for _, e := range l.entries[first:min(first+limit, len(l.entries))] {
		commands = append(commands, SlowCommand{e.id, e.command.fullName, e.address, e.ended, e.took})
	}
	return commands
}
