package command

import (
	"math"

	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/store"
)

// wait is what a blocking command waits for.
type wait struct {
	// keys are among the command's own. It runs again when one changes and holds typ.
	keys [][]byte
	typ  store.Type
	// onLoss also runs it again when a key is deleted or takes another type.
	onLoss bool
	// timeout is in milliseconds; 0 is for ever.
	timeout int64
	// args, if set, take the place of the command's when it runs again.
	args [][]byte
	// nullInTransaction replies with a null, not a null array, where the client cannot wait.
	nullInTransaction bool
}

// block ends a handler that has written no reply, because it has nothing to give.
func (s *Session) block(w wait) error {
	if w.nullInTransaction {
		return s.null()
	}
	s.w.NullArray()
	return nil
}

// parseTimeout reads seconds, and returns milliseconds.
func (s *Session) parseTimeout(arg []byte) (int64, error) {
	seconds, ok := number.ParseFloat(arg)
	if !ok {
		return 0, replyError("ERR timeout is not a float or out of range")
	}
	if seconds*1000 >= math.MaxInt64 {
		return 0, replyError("ERR timeout is out of range")
	}
	return s.checkTimeout(int64(math.Ceil(max(seconds*1000, -1))))
}

// checkTimeout takes milliseconds.
func (s *Session) checkTimeout(timeout int64) (int64, error) {
	switch {
	case timeout < 0:
		return 0, replyError("ERR timeout is negative")
	case timeout > math.MaxInt64-s.now/1e6:
		return 0, replyError("ERR timeout is out of range")
	}
	return timeout, nil
}
