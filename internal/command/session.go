package command

import (
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/godwitdb/godwit/internal/acl"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/pubsub"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

// commandsPerClockRead bounds how many pipelined commands share one reading of
// the clock. They take microseconds together, and TTLs count in milliseconds.
const commandsPerClockRead = 64

// Outcome says what becomes of a connection after a command.
type Outcome uint8

const (
	// Continue means that the session takes more commands.
	Continue Outcome = iota
	// Quit means: send the replies so far, then close.
	Quit
	// CrossProtocol means that the client is speaking HTTP, as a browser does when
	// a page aims it at this port. Close at once, before the body is run.
	CrossProtocol
	// Blocked means that the command has not replied yet. The session takes no
	// other until Collect returns another outcome.
	Blocked
	// Overflow means that a transaction has passed client-query-buffer-limit. Close.
	Overflow
	// Waiting is Blocked for a command that will end by itself. What the client sends
	// meanwhile, even a hang-up, is left unread.
	Waiting
)

// Link is what a session needs of its client's connection. Its methods are called
// from any goroutine, under partition locks, so they must not wait.
type Link interface {
	// Wake asks the session's goroutine to call Collect.
	Wake()
	// Gone reports whether the client is known to have hung up.
	Gone() bool
	// Unsent returns the bytes of output that the client has not taken yet.
	Unsent() int
	// Kill closes the connection.
	Kill(reason error)
	// Yield lets clients whose input has come already run first. Unlike the others,
	// it is called by the session's own goroutine, with no lock held.
	Yield()
}

// Session is the state of one client. One goroutine at a time may use it.
type Session struct {
	x  *Executor
	tx *store.Tx
	// out is the client's output, and w is where the running command replies: the
	// same, unless CLIENT REPLY has silenced it.
	out, w  *resp.Writer
	replies replyMode

	id                    int64
	remoteAddr, localAddr string
	opened                int64 // Unix ns
	link                  Link  // nil if the client cannot wait

	profile
	tally
	authenticated bool
	access        sessionAccess
	outcome       Outcome
	wanted        bool // tx has partitions to lock and has not begun
	locked        bool // tx has begun and not committed
	clockUses     int  // commands that may still use now
	rng           *rand.Rand
	recall        recall

	// wrote says that the running command has written, and unsettled lists the
	// replies of earlier ones that wait for the log.
	wrote     bool
	unsettled []span
	// logged is a point in the log after the settled writes. servedAt is the stamp
	// time of the latest write that a blocked command made.
	logged, servedAt uint64
	pledged          pledges
	writes           writes

	// router is nil where every command runs here, and guest is nil but in one's session.
	router *router
	guest  *Guest
	// applicant is nil until REPLCONF, SYNC or PSYNC.
	applicant *applicant

	transaction *transaction // nil before MULTI
	executing   bool         // EXEC or a script is running commands
	watch       store.Watch
	strong      strongSession
	// sent says that the running command has been sent elsewhere, and caching is CLIENT CACHING.
	sent, caching bool

	script *scriptRun     // nil unless one is running
	pinned *pinnedScripts // nil unless every replica runs the command

	// Other sessions use these too.
	waiter atomic.Pointer[waiter] // the blocked command
	mail   mailbox
	killed atomic.Bool

	// published is the copy of profile that other sessions read. It is made once
	// a batch, so that commands update their own with no lock or atomic.
	mu        sync.Mutex
	published profile
}

// profile is the part of a session that INFO and CLIENT LIST report.
type profile struct {
	now           int64    // Unix ns at the running or latest command
	command       *command // running or latest; nil if it was unknown
	account       *acl.Account
	db            int
	protocol      int
	subscriptions [pubsub.Kinds]int
	// queued counts the commands since MULTI, or is -1. It is set only in published.
	queued int

	name, libName, libVersion string

	// peer is Replica or Master for one of those.
	peer       config.ClientClass
	descriptor int
	buffers    buffers
	// reader is nil until CLIENT TRACKING.
	reader *reader
	// readsCopies is READONLY, and is set only in published.
	monitoring, noEvict, noTouch, readsCopies bool
}

// Execute runs one command, which has at least one argument, as a batch of its
// own, and appends the reply to w. It keeps no reference to args.
func (s *Session) Execute(args [][]byte, w *resp.Writer) Outcome {
	outcome := s.Pipeline(args, w)
	s.Settle(w)
	s.EndBatch()
	return outcome
}

// Pipeline is Execute for commands that arrived together: they share readings of
// the clock and one update of the statistics. Call Settle before sending the
// replies, and EndBatch before any wait.
func (s *Session) Pipeline(args [][]byte, w *resp.Writer) Outcome {
	if s.clockUses == 0 {
		now := s.x.cfg.Now()
		s.now, s.mark, s.clockUses = now.UnixNano(), now.Sub(s.x.started), commandsPerClockRead
	}
	s.clockUses--
	if s.killed.Load() {
		return Quit
	}
	s.out, s.w = w, w
	w.SetProtocol(s.protocol)
	s.collectMail()
	if s.Expecting() {
		s.stepBehind(args)
	} else {
		s.step(args)
	}
	if s.Expecting() {
		s.pace()
	}
	s.collectMail()
	return s.outcome
}

// step takes one command.
func (s *Session) step(args [][]byte) {
	if s.replies != repliesOn {
		s.advanceReplyMode()
	}
	if s.caching {
		s.expireCaching()
	}
	s.attempt(args)
}

// attempt refuses, postpones, queues or dispatches a command.
func (s *Session) attempt(args [][]byte) {
	c, err := s.admit(args)
	queues := err == nil && s.transaction != nil && c.flags&unqueued == 0
	if queues && s.router != nil && !s.usesStrongKeys(c, args) {
		err = s.router.vet(c, args)
	}
	switch {
	case s.outcome == CrossProtocol:
	case err != nil:
		s.refuse(c, err)
	case s.x.pause.Load() != nil && s.postpones(c, args):
	case queues:
		s.enqueue(c, args)
	default:
		s.dispatch(c, args)
		return
	}
	s.restartTiming()
}

// dispatch runs an admitted command: here or elsewhere, now or in its turn.
func (s *Session) dispatch(c *command, args [][]byte) {
	if s.Expecting() && !s.mayOvertake(c, args) {
		s.hold(c, args)
	} else if !s.divert(c, args) {
		s.runHere(c, args, nil)
	}
}

// divert reports whether the command has been answered, held or promised by what
// runs commands on other nodes.
func (s *Session) divert(c *command, args [][]byte) bool {
	if s.guest != nil {
		s.guest.dispatch(c, args)
		return true
	}
	t := s.transaction
	s.sent = false
	diverted := c.name == "migrate" && s.divertMigrate(args) ||
		s.x.cfg.Strong != nil && s.divertStrong(c, args) || s.router != nil && s.router.route(c, args)
	if s.sent {
		if s.noteSent(c, args, t); c.flags&runsQueue == 0 {
			s.show(c, args)
		}
	}
	return diverted
}

// runHere runs a command on this node's store. It does nothing, and reports false,
// unless the node serves the needed partitions, which must be among those it locks.
func (s *Session) runHere(c *command, args [][]byte, needed []int) (served bool) {
	start := s.out.Len()
	if err := s.lock(c, args); err != nil {
		s.refuse(c, err)
		return true
	}
	// A pause may have begun while the command waited for its locks.
	if s.x.pause.Load() != nil && s.router == nil && s.postpones(c, args) {
		s.commit()
		return true
	}
	for _, partition := range needed {
		if !s.tx.ServesPartition(partition) {
			s.commit()
			return false
		}
	}
	s.call(c, args)
	if s.commit(); s.wrote {
		s.holdBack(s.out, start)
	}
	return true
}

// EndBatch shows the batch's statistics to other sessions, and makes the next
// command read the clock.
func (s *Session) EndBatch() {
	s.clockUses, s.buffers.input = 0, 0
	s.recordTally()
	s.strong.outage.endBatch(s)
	s.publish()
}

// Close ends the session. After a panic in a command it also releases the
// command's locks; what the command had written stays, and is replicated.
func (s *Session) Close() {
	s.commit()
	s.abandonWait()
	s.abandonPromises()
	s.unsubscribeAll()
	s.endTransaction()
	s.resetModes()
	s.recordTally()
	s.x.retire(s)
}

// admit finds the command and makes the checks that all commands share, in
// Redis's order. It returns a command that it knows even with an error.
func (s *Session) admit(args [][]byte) (*command, error) {
	c := s.recall.find(s.x.table, args[0]).resolve(args)
	s.command = c
	switch {
	case c == nil:
		if is(args[0], "post") || is(args[0], "host:") {
			s.outcome = CrossProtocol
		}
		return nil, s.x.table.unknown(args)
	case !c.takes(len(args)):
		return c, c.wrongArity()
	case c.flags&noAuth == 0 && s.NeedsAuth():
		return c, errNoAuth
	case c.flags&noMulti != 0 && s.transaction != nil:
		return c, replyError("ERR Command not allowed inside a transaction")
	}
	if !s.account.User().Unrestricted() {
		if err := s.authorize(c, args); err != nil {
			return c, err
		}
	}
	if s.buffers.partial = 0; s.x.cfg.Store.Crowded() {
		s.makeRoom(args)
	}
	switch {
	case s.outOfMemory(c):
		return c, errOOM
	case c.flags&allowBusy == 0 && s.x.scripts.busy.Load():
		return c, s.x.scripts.busyError()
	case s.monitoring && (c.flags&readOnly != 0 || s.mayWrite(c, args)):
		return c, errMonitorUsesKeys
	case c.flags&whileSubscribed == 0 && s.onlyListens():
		return c, errorf("Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET "+
			"are allowed in this context", c.fullName)
	}
	return c, s.checkDisk(c)
}

// outOfMemory reports whether maxmemory forbids a command. A queued one takes memory
// whatever it does, and EXEC is as its commands are.
func (s *Session) outOfMemory(c *command) bool {
	if !s.x.cfg.Store.Full() {
		return false
	}
	switch {
	case s.transaction == nil:
		return c.flags&denyOOM != 0
	case c.flags&runsQueue != 0:
		return slices.ContainsFunc(s.transaction.calls, func(queued call) bool { return queued.command.flags&denyOOM != 0 })
	}
	return c.name != "discard" && c.name != "quit" && c.name != "reset"
}

// lock takes the partitions that a command needs. If a write to one has yet to
// serve the clients that were blocked on it, they go first.
func (s *Session) lock(c *command, args [][]byte) error {
	looksAtOthers := c.flags&(usesChannels|whileSubscribed) == usesChannels || c.flags&wholeStore != 0
	if looksAtOthers && s.clockUses == commandsPerClockRead-1 && s.link != nil {
		// Many libraries send SUBSCRIBE without waiting for its reply, and their users
		// then publish on another connection. Redis would run the two in that order.
		// Likewise for a blocking command, and an INFO that looks for it.
		s.link.Yield()
		s.restartTiming()
	}
	for yields := 0; ; yields++ {
		s.declare(c, args)
		if err := s.enter(c); !s.locked || !s.x.waiting.owedBy(s.tx) || yields == maxYields {
			return err
		}
		s.commit()
		s.x.waiting.serve()
		s.restartTiming()
	}
}

// declare names the partitions that a command needs.
func (s *Session) declare(c *command, args [][]byte) {
	if c.flags&runsQueue != 0 && s.transaction != nil {
		s.declareWatched()
		for _, queued := range s.transaction.calls {
			s.declare(queued.command, queued.args)
		}
	}
	if c.flags&roams != 0 {
		s.tx.Roam()
		s.wanted = true
	}
	if c.flags&wholeStore != 0 || c.reachesFurther != nil && c.reachesFurther(args) {
		s.tx.AddAll()
		s.wanted = true
		return
	}
	if c.flags&usesChannels != 0 {
		s.tx.Add(nil)
		s.wanted = true
		return
	}
	for i := range c.keys {
		first, last, step := c.keys[i].locate(args)
		for at := first; at <= last; at += step {
			s.tx.Add(args[at])
			s.wanted = true
		}
	}
}

func (s *Session) begin() {
	if s.wanted {
		s.tx.Begin(s.now)
		s.wanted, s.locked = false, true
	}
}

// call runs an admitted command whose locks are held.
func (s *Session) call(c *command, args [][]byte) {
	s.command = c
	if c.flags&runsScript != 0 {
		s.show(c, args) // Ahead of the script's own commands.
	}
	began := s.mark
	err := c.run(s, args)
	var blocked *waiter
	if w, isWait := err.(*wait); isWait { //nolint:errorlint // Handlers do not wrap it.
		blocked, err = s.startWaiting(w, args), nil
	} else if err != nil {
		s.fail(err)
	} else if c.flags&write != 0 {
		s.wrote = true
	}
	s.observe(c, args, began, err != nil, blocked)
	if c.flags&(wholeStore|lengthy) != 0 {
		s.clockUses = 0
	}
}

func (s *Session) commit() {
	if s.locked {
		s.tx.Commit()
		s.locked = false
	}
}

func (s *Session) fail(err error) {
	if !errors.Is(err, errReplied) {
		s.w.Error(err.Error())
		s.countErrors(err.Error(), 1)
	}
}

func (s *Session) publish() {
	s.mu.Lock()
	s.published = s.profile
	s.published.queued = s.transaction.length()
	if s.transaction != nil {
		s.published.buffers.queued = int(s.transaction.bytes)
	}
	s.published.readsCopies = s.router != nil && s.router.readOnly
	s.mu.Unlock()
}

// snapshot may be called from any goroutine.
func (s *Session) snapshot() profile {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.published
}

// resetState gives the session the state of a new connection.
func (s *Session) resetState() {
	s.endTransaction()
	s.selectDB(0)
	s.protocol = 2
	s.mail.setProtocol(s.protocol)
	s.name = ""
	if s.router != nil {
		s.router.readOnly = false
	}
	s.logOut()
}

func (s *Session) selectDB(db int) {
	s.db = db
	s.tx.Select(db)
}

func (s *Session) random() *rand.Rand {
	if s.rng == nil {
		s.rng = rand.New(rand.NewPCG(s.x.cfg.Seed, uint64(s.id)))
	}
	return s.rng
}
