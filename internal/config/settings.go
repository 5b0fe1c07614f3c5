// Package config holds a node's settings. One table drives the redis.conf file, the environment, the flags, CONFIG GET
// and CONFIG SET, so a setting has the same name, syntax and limits in all of them.
package config

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"time"
)

const (
	maxPort           = 65535
	clusterPortOffset = 10000
	syncPortOffset    = 20000
	minSecretBytes    = 32
)

// Settings is all that a node can be told. Start from Defaults or Load.
type Settings struct {
	Port int // 0 asks for any free port, unless NoPort is set
	// Bind is in Redis's syntax; BindAddresses interprets it.
	Bind []string
	Dir  string

	RequirePass string
	// ProtectedMode refuses clients from other hosts while the default user needs no password.
	ProtectedMode          bool
	MaxClients             int
	ProtoMaxBulkLen        int64
	ClientQueryBufferLimit int64
	OutputLimits           [Master]OutputLimit // by class
	KeyspaceEvents         KeyspaceEvents
	MaxMemory              int64 // 0 is no limit
	ShutdownTimeout        time.Duration

	Access
	Sockets
	TLS
	Encodings
	Eviction
	Persistence
	Archive
	Scaling
	Scripting
	Process
	Monitoring
	Strong
	Replication

	LogLevel  slog.Level
	LogFile   string // empty: the process's own output
	LogFormat string // "text" or "json"

	NodeName          string // empty: the node generates one
	Region            string
	ClusterName       string
	ClusterSecret     string // empty: no cluster ports
	ClusterSecretFile string // Resolve reads it into ClusterSecret
	SecondSecret      string // is accepted from peers too
	SecondSecretFile  string
	Join              []string // host:port
	ClusterPort       int      // Resolve derives 0 from Port, unless Port is 0 too
	SyncPort          int      // likewise
	Advertise         string   // a host, with no port; empty: the bind address
	ReplBacklogSize   int64
	TombstoneBudget   int

	// Warnings is what Load passed over, one line each, to be logged once there is a log.
	Warnings []string
}

// Defaults returns the settings of a node that was told nothing, before Resolve.
func Defaults() Settings {
	return Settings{
		Port:                   6379,
		Bind:                   []string{"127.0.0.1", "-::1"},
		Dir:                    "./godwit-data",
		Access:                 defaultAccess(),
		Sockets:                defaultSockets(),
		TLS:                    defaultTLS(),
		Encodings:              defaultEncodings(),
		Eviction:               defaultEviction(),
		Persistence:            defaultPersistence(),
		Archive:                defaultArchive(),
		Replication:            defaultReplication(),
		Scripting:              defaultScripting(),
		Process:                defaultProcess(),
		Monitoring:             defaultMonitoring(),
		ProtectedMode:          true,
		MaxClients:             65000,
		ProtoMaxBulkLen:        512 << 20,
		ClientQueryBufferLimit: 1 << 30,
		OutputLimits:           defaultOutputLimits(),
		ShutdownTimeout:        10 * time.Second,
		LogLevel:               slog.LevelInfo,
		LogFormat:              "text",
		Region:                 "default",
		ClusterName:            "godwit",
		ReplBacklogSize:        64 << 20,
		TombstoneBudget:        1_000_000,
	}
}

// Resolve checks each setting and how they fit together, reads the secret file and derives the cluster ports. Load calls
// it; so must code that fills in Settings itself. A second call changes nothing.
func (s *Settings) Resolve() error {
	for _, row := range table() {
		if row.name == "port" && s.Port == 0 {
			continue
		}
		if err := row.set(new(Settings), row.get(s)); err != nil {
			return row.refuse("", row.get(s), err)
		}
	}
	return s.resolve(nil)
}

// resolve is Resolve for values that are each valid. sources says where they came from, by name.
func (s *Settings) resolve(sources map[string]string) error {
	if err := s.resolveSockets(sources); err != nil {
		return err
	}
	if err := s.resolveSecrets(sources); err != nil {
		return err
	}
	if s.ClusterSecret == "" && len(s.Join) > 0 {
		return at(sources["join"], errors.New("join needs a cluster secret: make one with `godwit keygen` "+
			"and give it to every node as cluster-secret or cluster-secret-file"))
	}
	if err := s.resolveStrong(sources); err != nil {
		return err
	}
	return s.resolvePorts(sources)
}

func (s *Settings) resolvePorts(sources map[string]string) error {
	clustered := s.ClusterSecret != ""
	taken := map[int]string{s.Port: "port", s.TLSPort: "tls-port"}
	if other, clash := taken[s.HTTPPort]; clash && s.HTTPPort != 0 {
		return portClash(sources, other, "http-port", s.HTTPPort)
	}
	taken[s.HTTPPort] = "http-port"
	for _, p := range []struct {
		name   string
		port   *int
		offset int
	}{{"cluster-port", &s.ClusterPort, clusterPortOffset}, {"sync-port", &s.SyncPort, syncPortOffset}} {
		if *p.port == 0 && s.basePort() != 0 {
			if derived := s.basePort() + p.offset; derived <= maxPort {
				*p.port = derived
			} else if clustered {
				return at(sources["port"], fmt.Errorf("%s defaults to port+%d, which is %d and past %d: set %s, or use a port up to %d",
					p.name, p.offset, derived, maxPort, p.name, maxPort-syncPortOffset))
			}
		}
		if other, clash := taken[*p.port]; clash && clustered && *p.port != 0 {
			return portClash(sources, other, p.name, *p.port)
		}
		taken[*p.port] = p.name
	}
	return nil
}

func portClash(sources map[string]string, first, second string, port int) error {
	return at(cmp.Or(sources[second], sources[first]), fmt.Errorf("%s and %s are both %d: give each its own port", first, second, port))
}

// at prefixes err with the file and line, variable or flag that caused it, if there is one.
func at(source string, err error) error {
	if source == "" {
		return err
	}
	return fmt.Errorf("%s: %w", source, err)
}
