package command

import (
	"bytes"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/resp"
)

const (
	errLoading replyError = "LOADING Redis is loading the dataset in memory"
	// keptSpans is the most that a session keeps room for between batches.
	keptSpans = 256
)

// span is where a reply lies among those not yet sent.
type span struct{ start, end int }

// checkDisk refuses a command that the state of the node's files, or its master, does not allow.
func (s *Session) checkDisk(c *command) error {
	keeper, flags := s.x.cfg.Keeper, c.flags
	if flags&runsQueue != 0 && s.transaction != nil {
		for _, queued := range s.transaction.calls {
			flags |= queued.command.flags & write
		}
	}
	if flags&loading == 0 && keeper != nil && keeper.Loading() {
		return errLoading
	}
	if s.x.follows() {
		if err := s.checkFollowing(flags); err != nil {
			return err
		}
	}
	return s.x.checkWritable(flags&write != 0)
}

// checkWritable refuses a command that writes while the disk takes no writes.
func (x *Executor) checkWritable(writes bool) error {
	if !writes || x.cfg.Keeper == nil {
		return nil
	}
	if err := x.cfg.Keeper.Refusal(); err != nil {
		return replyError("MISCONF Errors writing to disk, so writes are refused: " + err.Error())
	}
	return nil
}

// holdBack notes that the reply from start on acknowledges a write.
func (s *Session) holdBack(w *resp.Writer, start int) {
	if s.wrote = false; s.x.cfg.Keeper != nil {
		s.unsettled = append(s.unsettled, span{start, w.Len()})
	}
}

// Settle waits until the writes that w acknowledges are as safe as appendfsync
// promises. If they cannot be, it turns their replies into errors. Call it before
// sending replies; one wait serves a whole pipeline.
func (s *Session) Settle(w *resp.Writer) {
	spans := s.unsettled
	if len(spans) == 0 {
		return
	}
	if s.unsettled = spans[:0]; cap(spans) > keptSpans {
		s.unsettled = nil
	}
	s.logged = s.x.cfg.Keeper.Mark()
	err := s.x.commitLog()
	if err == nil {
		return
	}
	text := "MISCONF Errors writing to disk; the write was applied in memory and may not survive a restart: " + err.Error()
	replies, sent := bytes.Clone(w.Bytes()), 0
	w.Reset()
	for _, sp := range spans {
		if sp.start < sp.end && sp.end <= len(replies) {
			w.Raw(replies[sent:sp.start])
			w.Error(text)
			s.countErrors(text, 1)
			sent = sp.end
		}
	}
	w.Raw(replies[sent:])
}

// commitLog waits for the log, and notes it if that is slow.
func (x *Executor) commitLog() error {
	settings := x.cfg.Settings.Current()
	if settings.LatencyThreshold == 0 {
		return x.cfg.Keeper.Commit()
	}
	event, began := "aof-write", x.elapsed()
	if settings.Fsync == config.FsyncAlways {
		event = "aof-fsync-always"
	}
	err := x.cfg.Keeper.Commit()
	x.noteLatency(event, x.elapsed()-began)
	return err
}
