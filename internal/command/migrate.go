package command

import (
	"context"
	"math"
	"strconv"
	"time"

	"github.com/godwitdb/godwit/internal/psync"
	"github.com/godwitdb/godwit/resp"
)

func migrateCommand() command {
	const flags = keyRW | keyAccess | keyDelete
	return command{
		name: "migrate", arity: -6, flags: write, categories: catDangerous, run: migrateInPlace, rule: removesSeen,
		keys: []keySpec{
			{flags: flags, first: 3, step: 1, find: migratedKeys},
			{flags: flags | keyIncomplete, keyword: "KEYS", first: -2, last: -1, step: 1, find: noKeys},
		},
		tips: tipAnyOutput,
		syntax: "host port:integer key destination-db:integer timeout:integer [COPY] [REPLACE] [AUTH password] " +
			"[AUTH2 username password] [KEYS keys:key...]",
		summary: "Move or copy keys to another server. Other clients go on meanwhile.",
	}
}

// Migration is a MIGRATE under way. Whoever carries it out must call Finish.
type Migration struct {
	Host, Port     string
	User, Password string
	DB             int64
	Timeout        time.Duration
	Copy, Replace  bool
	Keys           []string

	// Here is on the client's database, and Context ends if the client goes.
	Here    *Caller
	Context context.Context
	// Probe, if set, must be sent before any key. A target that answers it with an error for which
	// SharesKeys is true would take each key only to lose it with the one here.
	Probe []string

	cancel context.CancelFunc
	link   Link
	done   chan struct{}
	status string
	err    error
}

// parseMigration also returns the index of the first key, even with an error.
func parseMigration(args [][]byte) (m *Migration, first int, err error) {
	m, first = &Migration{}, 3
	for i := 6; i < len(args) && first == 3; i++ {
		switch left := len(args) - 1 - i; {
		case is(args[i], "copy"):
			m.Copy = true
		case is(args[i], "replace"):
			m.Replace = true
		case is(args[i], "auth") && left >= 1:
			m.Password, i = string(args[i+1]), i+1
		case is(args[i], "auth2") && left >= 2:
			m.User, m.Password, i = string(args[i+1]), string(args[i+2]), i+2
		case !is(args[i], "keys"):
			return nil, first, errSyntax
		case len(args[3]) > 0:
			return nil, len(args), replyError("ERR When using MIGRATE KEYS option, the key argument must be set to the empty string")
		default:
			first = i + 1
		}
	}
	timeout, err := parseInt(args[5])
	if err == nil {
		m.DB, err = parseInt(args[4])
	}
	if m.Timeout = time.Second; timeout > 0 {
		m.Timeout = time.Duration(min(timeout, math.MaxInt32)) * time.Millisecond
	}
	m.Host, m.Port = string(args[1]), string(args[2])
	return m, first, err
}

func migratedKeys(args [][]byte) (first, last, step int) {
	if _, first, _ = parseMigration(args); first == 3 {
		return first, first, 1
	}
	return first, len(args) - 1, 1
}

// migrateInPlace is reached only under locks, which must not wait for another server.
func migrateInPlace(_ *Session, args [][]byte) error {
	if _, _, err := parseMigration(args); err != nil {
		return err
	}
	return replyError("ERR MIGRATE waits for another server, so it cannot be used in a transaction or script")
}

// divertMigrate promises the reply of an admitted MIGRATE, and reports whether it has.
func (s *Session) divertMigrate(args [][]byte) bool {
	m, _, err := parseMigration(args)
	if err != nil || s.link == nil || s.x.cfg.Migrate == nil {
		return false
	}
	if s.hold(s.command, args) {
		return true
	}
	first, last, _ := migratedKeys(args)
	for _, key := range args[first : last+1] {
		m.Keys = append(m.Keys, string(key))
	}
	if m.Replace && !m.Copy && m.DB == int64(s.db) {
		m.Probe = []string{"REPLCONF", "capa", psync.OriginCapability + strconv.FormatUint(uint64(s.x.cfg.Store.Origin()), 16)}
	}
	m.Context, m.cancel = context.WithCancel(context.Background())
	m.Here, m.link, m.done = s.x.newCaller(s.db), s.link, make(chan struct{})
	s.expectAlone(m)
	s.sent = true
	s.x.cfg.Migrate(m)
	return true
}

// SharesKeys reports whether an error reply to Probe comes from a node of this cluster.
func (*Migration) SharesKeys(refusal string) bool { return refusal == string(errOwnCluster) }

// Finish gives the client a status or, if it is not nil, an error that starts with its code.
func (m *Migration) Finish(status string, err error) {
	m.Here.Close()
	m.cancel()
	m.status, m.err = status, err
	close(m.done)
	m.link.Wake()
}

func (m *Migration) keep(w *resp.Writer) bool {
	select {
	case <-m.done:
	default:
		return false
	}
	if m.err != nil {
		w.Error(m.err.Error())
	} else {
		w.Simple(m.status)
	}
	return true
}

func (m *Migration) interrupt(error) { m.cancel() }

// abandon waits, so that nothing writes to the store once the node has closed its sessions.
func (m *Migration) abandon() {
	m.cancel()
	<-m.done
}
