package config

import "slices"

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
	l.current.Store(next)
	for _, apply := range slices.DeleteFunc(ready, func(apply func()) bool { return apply == nil }) {
		apply()
	}
	return nil
}
