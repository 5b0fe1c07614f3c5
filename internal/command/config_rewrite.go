package command

import (
	"errors"

	"github.com/godwitdb/godwit/internal/config"
)

func configRewrite(s *Session, _ [][]byte) error {
	switch err := s.x.cfg.Settings.Rewrite(nil); {
	case errors.Is(err, config.ErrNoFile):
		return errorf("%v", err)
	case err != nil:
		return errorf("Rewriting config file: %v", err)
	}
	return s.ok()
}
