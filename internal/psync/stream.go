package psync

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

// argumentOverhead is what an argument of a transaction counts for besides its bytes.
const argumentOverhead = 24

// stream applies a master's commands, and knows exactly how far it has come.
type stream struct {
	applier Applier
	// at is past the last command given to the applier, and never inside a transaction.
	at position
	// limit bounds a command, and a transaction.
	limit int64
	// settled is told of each offset up to which all has run, and acknowledge tells the master of the latest.
	settled     func(offset int64)
	acknowledge func()
	failed      func(args [][]byte, reason string)

	// read is the offset of the next byte to come.
	read int64
	// queued holds the commands since MULTI, and is nil outside one.
	queued      [][][]byte
	queuedBytes int64
	// lost is why the position is of no use.
	lost error
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// run returns when the input fails, with the position to resume from.
func (s *stream) run(ctx context.Context, in io.Reader) (position, error) {
	s.read = s.at.offset
	commands := resp.NewReader(readerFunc(func(p []byte) (int, error) {
		if s.settle(ctx); s.lost != nil {
			return 0, s.lost
		}
		n, err := in.Read(p)
		s.read += int64(n)
		return n, err
	}))
	commands.Limits = resp.Limits{MaxBulk: s.limit, MaxCommand: s.limit}
	s.lost = s.apply(ctx, command("SELECT", strconv.Itoa(s.at.db)))
	var err error
	for err == nil && s.lost == nil {
		var args [][]byte
		if args, err = commands.ReadCommand(); err != nil {
			break
		}
		if s.lost = s.take(ctx, args); s.lost == nil && s.queued == nil {
			s.at.offset = s.read - int64(commands.Buffered())
		}
	}
	if _, malformed := errors.AsType[*resp.ProtocolError](err); malformed {
		s.lost = fmt.Errorf("the master's stream cannot be read: %w", err)
	} else if errors.Is(err, resp.ErrCommandTooLarge) {
		s.lost = errOversize
	}
	if s.settle(ctx); s.lost != nil {
		return position{}, s.lost
	}
	return s.at, err
}

var errOversize = errors.New("the master sent a command or a transaction that is larger than client-query-buffer-limit")

func (s *stream) settle(ctx context.Context) {
	if s.lost == nil {
		s.lost = s.applier.Settle(ctx)
	}
	if s.lost == nil {
		s.settled(s.at.offset)
	}
}

func (s *stream) take(ctx context.Context, args [][]byte) error {
	switch name := args[0]; {
	case is(name, "ping"):
	case is(name, "replconf"):
		if len(args) > 1 && is(args[1], "getack") {
			if s.settle(ctx); s.lost == nil {
				s.acknowledge()
			}
			return s.lost
		}
	case is(name, "multi") && s.queued == nil:
		s.queued, s.queuedBytes = [][][]byte{}, 0
	case is(name, "exec") && s.queued != nil:
		return s.transact(ctx)
	case s.queued != nil:
		kept := make([][]byte, len(args))
		for i, arg := range args {
			kept[i], s.queuedBytes = bytes.Clone(arg), s.queuedBytes+int64(len(arg))+argumentOverhead
		}
		if s.queued = append(s.queued, kept); s.queuedBytes > s.limit {
			return errOversize
		}
	default:
		return s.apply(ctx, args)
	}
	return nil
}

func (s *stream) apply(ctx context.Context, args [][]byte) error {
	if !s.admit(args) {
		return nil
	}
	return s.applier.Apply(ctx, args)
}

func (s *stream) transact(ctx context.Context) error {
	queued := s.queued[:0]
	for _, args := range s.queued {
		if s.admit(args) {
			queued = append(queued, args)
		}
	}
	s.queued = nil
	return s.applier.Transact(ctx, queued)
}

// admit follows SELECT, and keeps what is meant for a database that Godwit lacks out of another.
func (s *stream) admit(args [][]byte) bool {
	if len(args) == 2 && is(args[0], "select") {
		if db, err := strconv.Atoi(string(args[1])); err == nil {
			s.at.db = db
		} else {
			s.at.db = noDB
		}
		return s.at.db >= 0 && s.at.db < store.Databases
	}
	if s.at.db >= 0 && s.at.db < store.Databases {
		return true
	}
	for _, anywhere := range [...]string{"flushall", "swapdb", "function", "script", "publish", "spublish"} {
		if is(args[0], anywhere) {
			return true
		}
	}
	s.failed(args, fmt.Sprintf("it is for database %d, and Godwit has %d", s.at.db, store.Databases))
	return false
}
