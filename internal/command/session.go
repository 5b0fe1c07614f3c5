package command

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"github.com/godwitdb/godwit/internal/config"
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
	prefetchRest  int  // reads that Prefetch will pass over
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

// NewSession starts the state of one client. The addresses are shown by CLIENT
// LIST and may be empty. The caller must Close the session. Its client cannot
// wait, so blocking commands answer at once, as they do in a transaction.
func (x *Executor) NewSession(remoteAddr, localAddr string) *Session {
	return x.NewLinkedSession(remoteAddr, localAddr, nil)
}

// NewLinkedSession is NewSession for a client that can wait.
func (x *Executor) NewLinkedSession(remoteAddr, localAddr string, link Link) *Session {
	now := x.cfg.Now().UnixNano()
	s := &Session{
		x:          x,
		tx:         x.cfg.Store.NewTx(),
		remoteAddr: remoteAddr,
		localAddr:  localAddr,
		opened:     now,
		link:       link,
		profile:    profile{now: now, descriptor: -1},
	}
	s.mail.Deliver = s.deliver
	s.router = newRouter(s)
	s.resetState()
	s.count[connectionsReceived] = 1
	s.EndBatch()

	x.mu.Lock()
	defer x.mu.Unlock()
	x.lastID++
	s.id = x.lastID
	x.sessions[s.id] = s
	return s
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

// EndBatch shows the batch's statistics to other sessions, and makes the next
// command read the clock.
func (s *Session) EndBatch() {
	s.clockUses, s.buffers.input = 0, 0
	s.recordTally()
	s.strong.outage.endBatch(s)
	s.publish()
}

// MayTimeOut reports whether a client that sends nothing is idle, and is not waiting for something.
func (s *Session) MayTimeOut() bool {
	return !s.subscribed() && !s.monitoring && !s.Expecting() && s.peer != config.Replica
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
