package command

import (
	"time"

	"github.com/godwitdb/godwit/resp"
)

const errNoLog replyError = "ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled."

func waitCommands() family {
	const everyShard = "request_policy:all_shards response_policy:agg_min"
	return family{group: "generic", categories: catConnection, commands: []command{
		{name: "wait", arity: 3, run: waitForCopies, tips: everyShard,
			syntax: "numreplicas:integer timeout:integer", summary: "Wait until other owners have this connection's writes."},
		{name: "waitaof", arity: 4, flags: noScript, run: waitForDisks, tips: everyShard,
			syntax:  "numlocal:integer numreplicas:integer timeout:integer",
			summary: "Wait until this connection's writes are on disk where they ran, and on other owners."},
	}}
}

// vigil is a command that waits for something that nothing announces.
type vigil struct {
	s     *Session
	began time.Time
	// look writes the reply if the wait is over, as it is when last is set.
	look func(w *resp.Writer, last bool) bool
	// ended says that the wait was interrupted, for reason.
	ended  bool
	reason error
}

// watchFor answers at once if it can, or if the client cannot wait.
func (s *Session) watchFor(v *vigil, timeout int64) error {
	v.s, v.began = s, s.x.cfg.Now()
	if !v.look(s.w, s.link == nil || s.executing) {
		s.blockOn(v, timeout)
	}
	return nil
}

func (v *vigil) keep(w *resp.Writer) bool {
	if v.reason != nil {
		w.Error(v.reason.Error())
	} else if !v.look(w, v.ended) {
		v.s.recheck(v.began)
		return false
	}
	v.abandon()
	return true
}

func (v *vigil) interrupt(reason error) { v.ended, v.reason = true, reason }

func (v *vigil) abandon() {}

func (s *Session) parseMilliseconds(arg []byte) (int64, error) {
	timeout, err := parseInt(arg)
	if err != nil {
		return 0, replyError("ERR timeout is not an integer or out of range")
	}
	return s.checkTimeout(timeout)
}

func waitForCopies(s *Session, args [][]byte) error {
	wanted, err := parseInt(args[1])
	if err != nil {
		return err
	}
	timeout, err := s.parseMilliseconds(args[2])
	if err != nil {
		return err
	}
	return s.watchFor(&vigil{look: func(w *resp.Writer, last bool) bool {
		copies := s.copies()
		if copies < wanted && !last {
			return false
		}
		w.Int(copies)
		return true
	}}, timeout)
}

// copies counts the other owners that have all of this connection's writes.
func (s *Session) copies() (n int64) {
	written := max(s.tx.LastStamp(), s.servedAt)
	if source := s.x.cfg.Placement; source != nil && written != 0 {
		return int64(source.Copies(0, written))
	}
	for _, m := range s.x.members() {
		n += int64(countTrue(!m.Self && m.State == "alive"))
	}
	return n
}

func waitForDisks(s *Session, args [][]byte) error {
	wantedHere, err := parseIntBetween(args[1], 0, 1)
	if err != nil {
		return err
	}
	wanted, err := parseAtLeast(args[2], 0, "ERR value is out of range, must be positive")
	if err != nil {
		return err
	}
	timeout, err := s.parseMilliseconds(args[3])
	if err != nil {
		return err
	}
	keeper := s.x.cfg.Keeper
	if keeper != nil && (len(s.unsettled) > 0 || s.wrote) {
		s.logged = keeper.Mark()
	}
	return s.watchFor(&vigil{look: func(w *resp.Writer, last bool) bool {
		if wantedHere > 0 && (keeper == nil || !s.x.cfg.Settings.Current().AppendOnly) {
			w.Error(errNoLog.Error())
			return true
		}
		// In a transaction, what has just been written is not even in the log.
		here := int64(countTrue(keeper != nil && !s.wrote && keeper.Synced(s.logged)))
		if (here < wantedHere || wanted > 0) && !last {
			return false
		}
		w.Array(2)
		w.Int(here)
		w.Int(0)
		return true
	}}, timeout)
}
