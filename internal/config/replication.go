package config

import (
	"errors"
	"net"
	"strconv"
	"strings"
	"time"
)

// Replication holds the settings of Redis's kind of replication, as a replica and as a master.
type Replication struct {
	// Master is the host:port to follow, or empty.
	Master string
	// ForceFullSync lets the next full sync replace data that did not come from its master.
	ForceFullSync          bool
	MasterUser, MasterAuth string
	ReplicaReadOnly        bool
	ReplicaServesStale     bool
	AnnouncedIP            string
	AnnouncedPort          int

	ReplTimeout, ReplPingPeriod time.Duration
	ReplBacklogTTL              time.Duration // 0 is for ever

	TLSReplication                      bool
	TLSClientCertFile, TLSClientKeyFile string
}

func defaultReplication() Replication {
	return Replication{
		ReplicaReadOnly: true, ReplicaServesStale: true, ReplTimeout: time.Minute, ReplPingPeriod: 10 * time.Second, ReplBacklogTTL: time.Hour,
	}
}

func replicationSettings() []setting {
	var rows []setting
	for _, row := range []setting{
		{"replicaof", multiWord, masterAddress()},
		{"replica-read-only", changeable, yesNo(func(s *Settings) *bool { return &s.ReplicaReadOnly })},
		{"replica-serve-stale-data", changeable, yesNo(func(s *Settings) *bool { return &s.ReplicaServesStale })},
		{"replica-announce-ip", changeable, text(orEmpty(CheckHost), func(s *Settings) *string { return &s.AnnouncedIP })},
		{"replica-announce-port", changeable, integer(0, maxPort, func(s *Settings) *int { return &s.AnnouncedPort })},
		{"repl-ping-replica-period", changeable, someSeconds(func(s *Settings) *time.Duration { return &s.ReplPingPeriod })},
	} {
		rows = append(rows, row, setting{strings.Replace(row.name, "replica", "slave", 1), row.traits, row.value})
	}
	return append(rows,
		setting{"replicaof-force", changeable, yesNo(func(s *Settings) *bool { return &s.ForceFullSync })},
		setting{"masteruser", changeable | sensitive, text(anyText, func(s *Settings) *string { return &s.MasterUser })},
		setting{"masterauth", changeable | sensitive, text(anyText, func(s *Settings) *string { return &s.MasterAuth })},
		setting{"repl-timeout", changeable, someSeconds(func(s *Settings) *time.Duration { return &s.ReplTimeout })},
		setting{"repl-backlog-ttl", changeable, seconds(func(s *Settings) *time.Duration { return &s.ReplBacklogTTL })},
		setting{"tls-replication", changeable, yesNo(func(s *Settings) *bool { return &s.TLSReplication })},
		setting{"tls-client-cert-file", changeable, text(checkPath, func(s *Settings) *string { return &s.TLSClientCertFile })},
		setting{"tls-client-key-file", changeable, text(checkPath, func(s *Settings) *string { return &s.TLSClientKeyFile })},
	)
}

func masterAddress() value {
	return value{
		get: func(s *Settings) string {
			host, port, _ := net.SplitHostPort(s.Master) // None gives two empty parts.
			return strings.TrimSpace(host + " " + port)
		},
		set: func(s *Settings, text string) error {
			words := strings.Fields(text)
			if s.Master = ""; isEmptyValue(text) || sameWord(strings.Join(words, " "), "no one") {
				return nil
			}
			if len(words) != 2 {
				return errors.New("it takes a host and a port, as in 10.0.0.1 6379, or NO ONE")
			}
			port, err := parseInteger(words[1], 1, maxPort)
			s.Master = net.JoinHostPort(words[0], strconv.FormatInt(port, 10))
			if err != nil {
				return err
			}
			return CheckHost(words[0])
		},
	}
}
