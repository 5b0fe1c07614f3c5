package config

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// databases is the fixed number of them.
const databases = 16

// Process says how a node shows itself to what runs and watches it.
type Process struct {
	PIDFile string
	// Supervised is "no", "systemd" or "auto". NotifySocket is systemd's, or empty if there is none to tell.
	Supervised, NotifySocket string

	HTTPPort     int // 0 is off
	HTTPProfiles bool
	OTLPEndpoint string // empty: no traces

	// ignored names the settings that were given and have no effect.
	ignored []string
	// file is nil unless Load read one.
	file *origin
}

func defaultProcess() Process { return Process{Supervised: "no"} }

func processSettings() []setting {
	return []setting{
		{"pidfile", 0, optional(checkPath, func(s *Settings) *string { return &s.PIDFile })},
		{"supervised", 0, choice([]option[string]{{"no", "no"}, {"systemd", "systemd"}, {"auto", "auto"}},
			func(s *Settings) *string { return &s.Supervised })},
		{"http-port", 0, integer(0, maxPort, func(s *Settings) *int { return &s.HTTPPort })},
		{"http-pprof", changeable, yesNo(func(s *Settings) *bool { return &s.HTTPProfiles })},
		{"otlp-endpoint", sensitive, optional(checkCollector, func(s *Settings) *string { return &s.OTLPEndpoint })},
		{"daemonize", pinned, value{get: func(*Settings) string { return "no" }, set: setDaemonize}},
		{"databases", pinned, value{get: func(*Settings) string { return strconv.Itoa(databases) }, set: setDatabases}},
	}
}

func checkCollector(text string) error {
	if checkEndpoint(text) != nil {
		return errors.New("it must be http://host:port or https://host:port, with no credentials and no path")
	}
	return nil
}

func setDaemonize(s *Settings, text string) error {
	var asked bool
	err := yesNo(func(*Settings) *bool { return &asked }).set(s, text)
	if asked {
		s.ignored = append(s.ignored, "daemonize (the process stays in the foreground)")
	}
	return err
}

func setDatabases(s *Settings, text string) error {
	n, err := parseInteger(text, 1, math.MaxInt32)
	if n > databases {
		return errors.New("there are always 16 databases, so a client could select no more")
	}
	if n < databases {
		s.ignored = append(s.ignored, "databases (there are always 16)")
	}
	return err
}

func (s *Settings) findSupervisor(environ []string) {
	for _, entry := range environ {
		if socket, ok := strings.CutPrefix(entry, "NOTIFY_SOCKET="); ok && s.Supervised != "no" {
			s.NotifySocket = socket
		}
	}
	if s.Supervised == "systemd" && s.NotifySocket == "" {
		s.Warnings = append(s.Warnings, "supervised systemd has no effect, because NOTIFY_SOCKET is not set: give the unit Type=notify")
	}
}
