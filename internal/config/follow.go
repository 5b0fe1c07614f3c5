package config

import (
	"errors"
	"slices"
)

// Change is a CONFIG SET that has not taken effect yet.
type Change struct {
	Old, Next *Settings
	// Names lists the settings that were given, whether or not their values differ.
	Names []string
}

// Follower gets ready for a change, or refuses it. apply, which may be nil, is called
// only if no follower refuses. Neither may call Set.
type Follower func(Change) (apply func(), err error)

// Follow adds a follower of every later Set.
func (l *Live) Follow(f Follower) {
	l.setting.Lock()
	defer l.setting.Unlock()
	l.followers = append(l.followers, f)
}

// MoveListeners sets what acts on a change of port or bind. It comes after every follower
// has agreed, and if it fails it must leave things as they were.
func (l *Live) MoveListeners(move func(Change) error) {
	l.setting.Lock()
	defer l.setting.Unlock()
	l.mover = move
}

func (l *Live) move(change Change) error {
	old, next, name := change.Old, change.Next, "port"
	if old.Port == next.Port {
		if name = "bind"; slices.Equal(old.Bind, next.Bind) {
			return nil
		}
	}
	err := next.resolveSockets(nil)
	switch {
	case err != nil:
	case next.ClusterSecret != "":
		err = errors.New("peers send clients to this node's address, so in a cluster it needs a restart")
	case next.HTTPPort != 0 && (old.NoPort != next.NoPort || !slices.Equal(old.Bind, next.Bind)):
		err = errors.New("http-port would have to change too, so it needs a restart")
	case l.mover == nil:
		err = errors.New("the node is not listening yet")
	default:
		err = l.mover(change)
	}
	if err != nil {
		return setFailed(name, err.Error())
	}
	return nil
}

// commit needs l.setting.
func (l *Live) commit(next *Settings, rows []setting) error {
	change := Change{Old: l.Current(), Next: next}
	for _, row := range rows {
		change.Names = append(change.Names, row.name)
	}
	var ready []func()
	for _, follow := range l.followers {
		apply, err := follow(change)
		if err != nil {
			return setFailed(change.Names[0], err.Error())
		}
		ready = append(ready, apply)
	}
	if err := l.move(change); err != nil {
		return err
	}
	l.current.Store(next)
	for _, apply := range slices.DeleteFunc(ready, func(apply func()) bool { return apply == nil }) {
		apply()
	}
	return nil
}
