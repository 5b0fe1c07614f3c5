package command

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/acl"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

// errDisplaced ends a blocked command that must go on elsewhere.
const errDisplaced replyError = "CLUSTERDOWN The node that held these keys no longer serves them; the command did not run"

// The states of a waiter that probes.
const (
	unasked int32 = iota
	asked
	present
)

// waiter is a blocked command. Whoever holds the locks of its keys may end it.
type waiter struct {
	call
	link    Link
	account *acl.Account
	db      int
	typ     store.Type
	onLoss  bool
	timeout int64
	silent  bool // by CLIENT REPLY

	// took is how long it has run for, in all its attempts. counted and shown are
	// its session's countsCommands and showsCommands.
	took           time.Duration
	caller         caller
	counted, shown bool
	// tracks says that its client does, and reader is its rememberedReader. Such a
	// client gets no mail while running is set, so that its reply comes first.
	tracks  bool
	reader  *reader
	running atomic.Bool

	arrival uint64
	places  []place

	// Once done is set, reply and count belong to the waiter's own session.
	done  atomic.Bool
	reply resp.Writer
	count counters
	// served says that the command ran to its end, with no timeout or error.
	served bool
	// stamped is the stamp time of what it wrote.
	stamped uint64
	// denial says that its user had lost the right to it.
	denial *denial

	// probes says that its client is on another node, which must say that the client is
	// still there before an element is taken for it. Meanwhile the line waits.
	probes   bool
	presence atomic.Int32
	// foreign says that its client is another node's, and so may write while this one follows a master.
	foreign bool
	// onHangUp is why it ends if its link is gone. A guest's client may well be there still.
	onHangUp error

	// promise, if set, makes the reply, and the waiter has no keys. Whoever sets
	// claimed ends it, for reason.
	promise promise
	claimed atomic.Bool
	reason  error
}

func (w *waiter) displaced() bool { return errors.Is(w.reason, errDisplaced) }
