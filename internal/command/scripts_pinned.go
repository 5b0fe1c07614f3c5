package command

import (
	"slices"
	"strings"

	"github.com/godwitdb/godwit/internal/script"
)

const (
	// pinnedBudget is what a step's pinned scripts may spend: 25 million of Lua's steps,
	// or 250,000 commands.
	pinnedBudget       = 250_000
	pollCost, callCost = 1000, 1

	errOverBudget script.Error = "ERR Script ended because it ran for too long on strong keys"
)

// pinnedScripts is the code of a step that every replica runs, and that must end the same
// way on each. So nothing in it depends on the catalog, on earlier scripts or on a clock.
type pinnedScripts struct {
	sources [][]byte
	spent   int
}

// pinScripts makes the session's scripts take their code from sources, as scriptSource
// gave them, and their random numbers from the session's.
func (s *Session) pinScripts(sources [][]byte) { s.pinned = &pinnedScripts{sources: sources} }

func (s *Session) unpinScripts() { s.pinned = nil }

func (p *pinnedScripts) spend(cost int) error {
	if p.spent += cost; p.spent > pinnedBudget {
		return errOverBudget
	}
	return nil
}

func (s *Session) scriptOfSource(source []byte) (*script.Script, error) {
	if s.pinned != nil {
		return s.x.scripts.catalog.Remember(nil, source)
	}
	return s.x.scripts.catalog.Remember(s.tx, source)
}

func (s *Session) scriptOfSHA(sha []byte) (*script.Script, error) {
	if s.pinned == nil {
		return s.x.scripts.catalog.Find(sha)
	}
	for _, source := range s.pinned.sources {
		if script.SHAIs(sha, source) {
			return s.scriptOfSource(source)
		}
	}
	return nil, script.ErrNoScript
}

func (s *Session) functionNamed(name []byte) (*script.Function, error) {
	if s.pinned == nil {
		return s.x.scripts.catalog.Function(name)
	}
	for _, source := range s.pinned.sources {
		if f, err := s.x.scripts.catalog.Detached(source, name); err == nil {
			return f, nil
		}
	}
	return nil, script.ErrNoFunction
}

// scriptSource returns the script, or the library, that a runsScript command would run
// here, for a node that may lack it. The session must hold no lock.
func (s *Session) scriptSource(c *command, args [][]byte) ([]byte, error) {
	s.tx.Roam()
	s.wanted = true
	if err := s.enter(c); err != nil {
		return nil, err
	}
	defer s.commit()
	find := s.scriptOfSource
	switch strings.TrimSuffix(c.name, "_ro") {
	case "fcall":
		f, err := s.functionNamed(args[1])
		if err != nil {
			return nil, err
		}
		return []byte(f.Library.Source), nil
	case "evalsha":
		find = s.scriptOfSHA
	}
	found, err := find(args[1])
	if err != nil {
		return nil, err
	}
	return []byte(found.Source), nil
}

// spellOutScript turns an EVALSHA that is to run on another node into an EVAL. An EVAL's
// script is remembered here, for the EVALSHA that will follow.
func (s *Session) spellOutScript(c *command, args [][]byte) ([][]byte, error) {
	if !strings.HasPrefix(c.name, "eval") {
		return args, nil
	}
	source, err := s.scriptSource(c, args)
	if err != nil {
		return nil, err
	}
	return slices.Concat([][]byte{[]byte(strings.Replace(c.name, "sha", "", 1)), source}, args[2:]), nil
}
