package psync

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/store"
)

// syncFully changes nothing until the whole snapshot has come and been checked. It returns the
// database that the stream starts in.
func (a *attempt) syncFully(ctx context.Context, at position) (db int, err error) {
	a.moveTo(position{})
	if err := a.mayReplace(ctx, a.address, at.id); err != nil {
		return 0, err
	}
	file, err := newSpool(a.cfg.Settings.Current().Dir)
	if err != nil {
		return 0, err
	}
	defer file.discard()
	a.setStage(Receiving)
	size, err := receiveSnapshot(a.link.in, file)
	if err != nil {
		return 0, fmt.Errorf("the snapshot broke off after %d bytes: %w", size, err)
	}
	a.received = true
	if db, err = checkSnapshot(ctx, file, size); err != nil {
		return 0, fmt.Errorf("the master's snapshot is of no use, and nothing was changed: %w", err)
	}
	// Clients may have written meanwhile.
	if err := a.mayReplace(ctx, a.address, at.id); err != nil {
		return 0, err
	}
	a.setStage(Loading)
	a.cfg.Log.Info("replacing the cluster's data with the master's", "master", a.address, "bytes", size)
	a.stake(a.address, at.id)
	if err := a.cfg.Settings.Set([]config.Pair{{Name: "replicaof-force", Value: "no"}}); err != nil {
		return 0, err
	}
	a.update(func(s *FollowerStatus) { s.Failures, s.LastFailure = 0, "" })
	return db, load(ctx, a.applier, file, size)
}

func eachEntry(ctx context.Context, file io.ReaderAt, size int64, visit func(rdb.Entry) error) error {
	r := rdb.NewReader(bufio.NewReaderSize(io.NewSectionReader(file, 0, size), chunkSize), size)
	for ctx.Err() == nil {
		e, err := r.Next()
		if err == io.EOF { //nolint:errorlint // A damaged file's error may wrap one.
			return nil
		}
		if err == nil {
			err = visit(e)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

// checkSnapshot returns the database that the stream after it starts in.
func checkSnapshot(ctx context.Context, file io.ReaderAt, size int64) (db int, err error) {
	err = eachEntry(ctx, file, size, func(e rdb.Entry) error {
		switch {
		case e.Kind == rdb.KindUnsupported:
			return e.Refusal()
		case e.Kind == rdb.KindKey && e.DB >= store.Databases:
			return fmt.Errorf("the key %.100q is in database %d, and Godwit has %d", e.Key, e.DB, store.Databases)
		case e.Kind == rdb.KindAux && string(e.Key) == "repl-stream-db":
			db, _ = strconv.Atoi(string(e.Value.Text)) // Without a number, the stream starts with a SELECT.
		}
		return nil
	})
	return max(db, 0), err
}

// load replaces all data with that of a snapshot which has been checked.
func load(ctx context.Context, applier Applier, file io.ReaderAt, size int64) error {
	for _, args := range [...][][]byte{command("FLUSHALL"), command("FUNCTION", "FLUSH")} {
		if err := applier.Apply(ctx, args); err != nil {
			return err
		}
	}
	db := noDB
	err := eachEntry(ctx, file, size, func(e rdb.Entry) error {
		if e.Kind == rdb.KindLibrary {
			return applier.Apply(ctx, append(command("FUNCTION", "LOAD", "REPLACE"), e.Value.Text))
		}
		if e.Kind != rdb.KindKey {
			return nil
		}
		if e.DB != db {
			if err := applier.Apply(ctx, command("SELECT", strconv.Itoa(e.DB))); err != nil {
				return err
			}
			db = e.DB
		}
		if e.Value.Type == rdb.String && e.Deadline == store.NoDeadline {
			return applier.Apply(ctx, [][]byte{[]byte("SET"), e.Key, e.Value.Text})
		}
		return applier.Apply(ctx, Restoration(e.Key, e.Value, e.Deadline))
	})
	if err != nil {
		return err
	}
	return applier.Settle(ctx)
}

// Restoration returns the command that makes a key hold a value.
func Restoration(key []byte, v rdb.Value, deadline int64) [][]byte {
	return [][]byte{[]byte("RESTORE"), key, strconv.AppendInt(nil, deadline, 10), rdb.Dump(v), []byte("REPLACE"), []byte("ABSTTL")}
}

// receiveSnapshot copies one that comes with its size, or with a mark at both ends. It reads no further.
func receiveSnapshot(in *bufio.Reader, to io.Writer) (size int64, err error) {
	header, err := readLine(in)
	if err != nil {
		return 0, err
	}
	if mark, marked := strings.CutPrefix(header, "$EOF:"); marked && len(mark) == idSize {
		return copyUpTo([]byte(mark), in, to)
	}
	n, err := strconv.ParseUint(header[1:], 10, 62)
	if header[0] != '$' || err != nil {
		return 0, fmt.Errorf("the master sent %.200q in the place of its snapshot", header)
	}
	return io.CopyN(to, in, int64(n))
}

func copyUpTo(mark []byte, in *bufio.Reader, to io.Writer) (size int64, err error) {
	for {
		if _, err := in.Peek(len(mark)); err != nil {
			return size, err
		}
		held, _ := in.Peek(in.Buffered()) // These calls ask for no more than is there.
		data, _, ends := bytes.Cut(held, mark)
		if !ends {
			data = held[:len(held)-len(mark)+1]
		}
		if _, err := to.Write(data); err != nil {
			return size, err
		}
		size += int64(len(data))
		if _, _ = in.Discard(len(data)); ends {
			_, _ = in.Discard(len(mark))
			return size, nil
		}
	}
}
