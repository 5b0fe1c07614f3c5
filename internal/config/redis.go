package config

import (
	"errors"
	"slices"
	"strings"
)

// meaningless lists the settings of Redis 7.2 that tune machinery which Godwit lacks, or allow what it never does.
// Passing one over leaves a node no less safe.
const meaningless = `
	tcp-backlog io-threads io-threads-do-reads hz dynamic-hz activerehashing active-expire-effort
	server_cpulist bio_cpulist aof_rewrite_cpulist bgsave_cpulist oom-score-adj oom-score-adj-values disable-thp
	always-show-logo set-proc-title proc-title-template locale-collate ignore-warnings watchdog-period
	syslog-enabled syslog-ident syslog-facility crash-log-enabled crash-memcheck-enabled use-exit-on-panic
	enable-protected-configs enable-debug-command enable-module-command sanitize-dump-payload

	rdbcompression rdbchecksum rdb-del-sync-files rdb-save-incremental-fsync rdb-key-save-delay key-load-delay
	loading-process-events-interval-bytes appendfilename appenddirname no-appendfsync-on-rewrite aof-use-rdb-preamble
	aof-timestamp-enabled aof-rewrite-incremental-fsync aof-disable-auto-gc

	replica-priority replica-lazy-flush replica-announced replica-ignore-maxmemory replica-ignore-disk-write-errors
	repl-diskless-sync repl-diskless-sync-delay repl-diskless-sync-max-replicas repl-diskless-load
	repl-disable-tcp-nodelay min-replicas-max-lag propagation-error-behavior
	slave-priority slave-lazy-flush slave-ignore-maxmemory min-slaves-max-lag

	cluster-config-file cluster-node-timeout cluster-migration-barrier cluster-allow-replica-migration
	cluster-require-full-coverage cluster-allow-reads-when-down cluster-allow-pubsubshard-when-down
	cluster-replica-no-failover cluster-replica-validity-factor cluster-slave-no-failover cluster-slave-validity-factor
	cluster-ping-interval cluster-link-sendbuf-limit cluster-preferred-endpoint-type cluster-announce-ip cluster-announce-port
	cluster-announce-tls-port cluster-announce-bus-port cluster-announce-hostname cluster-announce-human-nodename

	tls-cluster tls-client-key-file-pass tls-dh-params-file
	tls-prefer-server-ciphers tls-session-cache-size tls-session-cache-timeout

	lazyfree-lazy-eviction lazyfree-lazy-expire lazyfree-lazy-server-del lazyfree-lazy-user-del lazyfree-lazy-user-flush
	jemalloc-bg-thread activedefrag active-defrag-ignore-bytes active-defrag-threshold-lower active-defrag-threshold-upper
	active-defrag-cycle-min active-defrag-cycle-max active-defrag-max-scan-fields

	list-max-ziplist-entries list-max-ziplist-value lua-replicate-commands`

// safeguard is some settings of Redis on which an operator may be relying.
type safeguard struct {
	names string
	// harmless lists the values that ask for nothing.
	harmless []string
	advice   string
}

func safeguards() []safeguard {
	empty, zero := []string{""}, []string{"0"}
	return []safeguard{
		{"rename-command", nil, "the command would stay open under its own name; deny it with an ACL rule in the user setting"},
		{"min-replicas-to-write min-slaves-to-write", zero, "a node takes writes with no peer in reach; use WAIT, or strong-prefix"},
		{"loadmodule", nil, "the module's commands and checks would be missing"},
		{"sentinel", nil, "every node takes writes, so there is no failover to run; use join to form a cluster"},
		{"bind-source-addr", empty, "the system chooses the address that connections come from"},
		{"socket-mark-id", zero, "sockets would carry no mark for the firewall"},
		{"aof-load-truncated", []string{"yes"}, "a start always cuts a torn last write off the log, and refuses other damage"},
		{"shutdown-on-sigint shutdown-on-sigterm", []string{"default", "force"}, "a signal saves as appendonly and save say; use SHUTDOWN's options"},
		{"tls-key-file-pass", empty, "a key with a passphrase cannot be read; store it without one, in a file that only this user can read"},
		{"tls-ciphers tls-ciphersuites", empty, "the ciphers would be Go's defaults, and not those listed; use tls-protocols to demand TLSv1.3"},
	}
}

func (g safeguard) check(text string) error {
	if isEmptyValue(text) {
		text = ""
	}
	if slices.ContainsFunc(g.harmless, func(value string) bool { return sameWord(value, text) }) {
		return nil
	}
	return errors.New("Godwit lacks this setting of Redis, and it is not safe to ignore: " + g.advice)
}

// redisOnly returns rows for the settings of Redis that are not among Godwit's own. Only Load knows them, and only the
// last value of each counts, so that a flag can overrule a file.
func redisOnly(own []setting) (rows []setting) {
	add := func(names string, check func(string) error) {
		for name := range strings.FieldsSeq(names) {
			if _, built := find(own, name); built {
				continue
			}
			rows = append(rows, setting{name, pinned | multiWord | sensitive, value{set: func(s *Settings, text string) error {
				s.ignored = append(s.ignored, name)
				return check(text)
			}}})
		}
	}
	add(meaningless, anyText)
	for _, g := range safeguards() {
		add(g.names, g.check)
	}
	return rows
}

// warnOfIgnored names in one warning all that Load has passed over.
func (s *Settings) warnOfIgnored() {
	if len(s.ignored) > 0 {
		slices.Sort(s.ignored)
		s.Warnings = append(s.Warnings, "these settings of Redis have no effect in Godwit: "+strings.Join(s.ignored, ", "))
	}
}

// unknownToSet is CONFIG SET's error for a name that is not in rows.
func unknownToSet(rows []setting, name string) error {
	if _, known := find(redisOnly(rows), name); known {
		return setFailed(name, "Godwit lacks this setting of Redis")
	}
	return errors.New("Unknown option or number of arguments for CONFIG SET - '" + name + "'")
}
