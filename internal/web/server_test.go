package web

import (
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/config"
)

func TestWhatKeepsClientsOutKeepsVisitorsOut(t *testing.T) {
	const remote, local = "192.0.2.1:1", "[::1]:1" // Nothing is dialled.
	for _, c := range []struct {
		flags, from string
		fenced      bool
	}{
		{"", local, false}, {"", remote, true}, {"", "garbled", true}, {"--protected-mode no", remote, false},
		{"--port 0 --unixsocket a", local, true}, {"--port 0 --tls-port 1", local, true},
		{"--port 0 --tls-port 1 --tls-auth-clients optional", local, false},
	} {
		settings, err := config.Load(strings.Fields(c.flags), nil)
		if why := fence(&settings, c.from); err != nil || (why != "") != c.fenced {
			t.Errorf("%+v: %q, %v", c, why, err)
		}
	}
}
