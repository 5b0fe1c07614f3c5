package command

import (
	"errors"
	"maps"
	"slices"

	"github.com/godwitdb/godwit/internal/config"
)

func configRewrite(s *Session, _ [][]byte) error {
	switch err := s.x.rewriteConfig(); {
	case errors.Is(err, config.ErrNoFile):
		return errorf("%v", err)
	case err != nil:
		return errorf("Rewriting config file: %v", err)
	}
	return s.ok()
}

// rewriteConfig saves the users that have changed too, unless aclfile keeps them.
func (x *Executor) rewriteConfig() error {
	a := &x.access
	a.file.Lock()
	defer a.file.Unlock()
	if x.cfg.Settings.Current().ACLFile != "" {
		return x.cfg.Settings.Rewrite(nil)
	}
	// File checks that each line would load again.
	if _, err := a.users.File(); err != nil {
		return err
	}
	lines := a.userLines()
	var changed []config.Pair
	for _, name := range slices.Sorted(maps.Keys(lines)) {
		if lines[name] != a.saved[name] {
			changed = append(changed, config.Pair{Name: name, Value: lines[name]})
		}
	}
	for name := range a.saved {
		if lines[name] == "" {
			changed = append(changed, config.Pair{Name: name})
		}
	}
	err := x.cfg.Settings.Rewrite(changed)
	if err == nil {
		a.saved = lines
	}
	return err
}

// userLines returns ACL LIST by name.
func (a *access) userLines() map[string]string {
	lines := map[string]string{}
	for _, u := range a.users.All() {
		lines[u.Name()] = u.String()
	}
	return lines
}
