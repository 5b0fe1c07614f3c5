package config

import (
	"errors"
	"io/fs"
	"strconv"
	"strings"
	"time"
)

// Sockets holds the settings of clients' connections, besides port, bind and TLS.
type Sockets struct {
	// NoPort says that port was given as 0, so that no client connects by plain TCP.
	NoPort         bool
	UnixSocket     string
	UnixSocketPerm fs.FileMode   // 0 leaves it to the umask
	IdleTimeout    time.Duration // 0 is for ever
	KeepAlive      time.Duration // 0 sends no probes
}

func defaultSockets() Sockets { return Sockets{KeepAlive: 300 * time.Second} }

func socketSettings() []setting {
	return []setting{
		{"unixsocket", 0, text(checkPath, func(s *Settings) *string { return &s.UnixSocket })},
		{"unixsocketperm", 0, value{
			get: func(s *Settings) string { return strconv.FormatUint(uint64(s.UnixSocketPerm), 8) },
			set: func(s *Settings, text string) error {
				mode, err := strconv.ParseUint(text, 8, 9)
				if err != nil {
					return errors.New("argument must be an octal number from 0 to 777")
				}
				s.UnixSocketPerm = fs.FileMode(mode)
				return nil
			},
		}},
		{"timeout", changeable, seconds(func(s *Settings) *time.Duration { return &s.IdleTimeout })},
		{"tcp-keepalive", changeable, seconds(func(s *Settings) *time.Duration { return &s.KeepAlive })},
	}
}

func clientPort() value {
	number := integer(0, maxPort, func(s *Settings) *int { return &s.Port })
	return value{get: number.get, set: func(s *Settings, text string) error {
		err := number.set(s, text)
		s.NoPort = s.Port == 0
		return err
	}}
}

// basePort is the port from which the cluster's are derived, or 0 if the system chooses them.
func (s *Settings) basePort() int {
	switch {
	case !s.NoPort:
		return s.Port
	case s.TLSPort != 0:
		return s.TLSPort
	}
	return Defaults().Port
}

func (s *Settings) resolveSockets(sources map[string]string) error {
	switch {
	case s.NoPort && s.TLSPort == 0 && s.UnixSocket == "":
		return at(sources["port"], errors.New("port 0 leaves clients no way in: set tls-port or unixsocket too"))
	case s.TLSPort != 0 && s.TLSPort == s.Port:
		return at(sources["tls-port"], errors.New("port and tls-port are the same: give each its own, or set port to 0"))
	}
	return nil
}

// BindAddress is one entry of bind.
type BindAddress struct {
	Host string // an IP address or a host name
	// Optional means that the node starts without this address if the machine lacks it. A port in use is still an error.
	Optional bool
}

// BindAddresses interprets Bind: a leading "-" marks an optional address, and "*" and "::*" mean every interface.
func (s *Settings) BindAddresses() []BindAddress {
	addresses := make([]BindAddress, len(s.Bind))
	for i, entry := range s.Bind {
		addresses[i] = parseBindAddress(entry)
	}
	return addresses
}

func parseBindAddress(entry string) BindAddress {
	host, optional := strings.CutPrefix(entry, "-")
	switch host {
	case "*":
		host = "0.0.0.0"
	case "::*":
		host = "::"
	}
	return BindAddress{Host: host, Optional: optional}
}
