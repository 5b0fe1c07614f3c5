package node

import (
	"fmt"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/host"
)

const (
	// reservedFiles are kept from clients, so that they cannot starve the links to peers.
	reservedFiles = 256
	// plentyOfClients is Redis's default maxclients. A limit that allows it needs no warning.
	plentyOfClients = 10000
)

// fitClients makes maxclients and the limit on open files agree.
func fitClients(s *config.Settings) {
	want := min(s.MaxClients, 1<<30) + reservedFiles
	allowed := host.AllowFiles(want)
	if allowed >= want {
		return
	}
	fits := max(allowed-reservedFiles, allowed/2)
	if fits >= s.MaxClients {
		return
	}
	if fits < plentyOfClients || s.MaxClients != config.Defaults().MaxClients {
		s.Warnings = append(s.Warnings, fmt.Sprintf(
			"maxclients is lowered to %d because the process may open only %d files: raise `ulimit -n` to %d", fits, allowed, want))
	}
	s.MaxClients = fits
}
