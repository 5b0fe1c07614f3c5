package node

import (
	"errors"
	"log/slog"
	"maps"
	"slices"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/rig"
)

// Config says how to start a node. The zero Config starts a standalone node on
// 127.0.0.1:6379. Fields may be added, so set them by name.
type Config struct {
	// Settings holds values by their redis.conf names, such as "port", "region"
	// and "join". They beat Args and Environ.
	Settings map[string]string
	// Args is a command line of `godwit server`: [redis.conf] [--name value ...].
	Args []string
	// Environ is searched for GODWIT_<NAME> variables. The process's own
	// environment counts only if it is passed here.
	Environ []string
	// FreePorts lets the system choose port, and also cluster-port and sync-port
	// unless Settings names them. Addr and ClusterAddr tell what it chose.
	FreePorts bool
	// Log takes the lines that pass loglevel. If it is nil, logfile and
	// log-format say where they go.
	Log *slog.Logger

	rig rig.Rig
}

func (c Config) load() (config.Settings, error) {
	if _, given := c.Settings["port"]; given && c.FreePorts {
		return config.Settings{}, errors.New("FreePorts and the port setting are both given: keep one")
	}
	args := slices.Clone(c.Args)
	for _, name := range slices.Sorted(maps.Keys(c.Settings)) {
		args = append(args, "--"+name+"="+c.Settings[name])
	}
	s, err := config.Load(args, c.Environ)
	if err != nil || !c.FreePorts {
		return s, err
	}
	s.Port = 0
	if c.Settings["cluster-port"] == "" {
		s.ClusterPort = 0
	}
	if c.Settings["sync-port"] == "" {
		s.SyncPort = 0
	}
	return s, nil
}
