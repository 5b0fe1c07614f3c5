package command

import (
	"bytes"
	"errors"
	"maps"
	"slices"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/glob"
)

func configGet(s *Session, args [][]byte) error {
	var matches []config.Pair
	for _, setting := range s.x.cfg.Settings.All() {
		for _, pattern := range args[2:] {
			if bytes.ContainsAny(pattern, "[*?") {
				if !glob.MatchFold(pattern, []byte(setting.Name)) {
					continue
				}
			} else if is(pattern, setting.Name) {
				// Redis gives a plain name back in the client's spelling.
				setting.Name = string(pattern)
			} else {
				continue
			}
			matches = append(matches, setting)
			break
		}
	}
	s.w.Map(len(matches))
	for _, setting := range matches {
		writeText(s.w, setting.Name, setting.Value)
	}
	return nil
}

func configSet(s *Session, args [][]byte) error {
	if len(args)%2 != 0 {
		return errSyntax
	}
	var pairs []config.Pair
	for i := 2; i < len(args); i += 2 {
		pairs = append(pairs, config.Pair{Name: string(args[i]), Value: string(args[i+1])})
	}
	if err := s.x.cfg.Settings.Set(pairs); err != nil {
		return errorf("%v", err)
	}
	s.x.tracking.trim()
	if s.x.cfg.Store.Crowded() {
		s.evict(configSetEvicts)
	}
	return s.ok()
}

func configResetStat(s *Session, _ [][]byte) error {
	s.recordTally()
	s.x.resetTotals()
	s.x.replication.source.ResetCounts()
	return s.ok()
}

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
