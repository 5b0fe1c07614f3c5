package psync

import (
	"bytes"
	"errors"
	"slices"
	"strconv"

	"github.com/godwitdb/godwit/internal/script"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

var (
	errTooLarge = errors.New("one change was larger than client-output-buffer-limit allows a replica")
	errSwapped  = errors.New("SWAPDB changes strong keys and other keys at different moments")

	multi, exec = encode("MULTI"), encode("EXEC")
)

// mirror is a Source as its stores know it. shared says that there are two.
type mirror struct {
	source *Source
	shared bool
}

func (m mirror) Reflect() store.Reflection {
	b, _ := m.source.batches.Get().(*batch)
	if b == nil {
		b = &batch{}
	}
	*b = batch{mirror: m, out: b.out, progress: progress{first: noDB, db: noDB}, limit: m.source.mostBehind()}
	return b
}

// batch turns the changes of one transaction into commands.
type batch struct {
	mirror
	out    resp.Writer
	limit  int64
	number [32]byte
	progress
	// tried and triedBytes are what Undo goes back to.
	tried      progress
	triedBytes int
}

type progress struct {
	commands int
	// first is the database that the commands start in, and db the one that they end in.
	first, db int
	// libraries are all removed before any is loaded, since one may take a function from another.
	libraries []library
	broken    error
}

// library is one that has changed. Its source is nil if it has gone.
type library struct {
	name   string
	source []byte
	had    bool
}

// command starts one that has more arguments after its key.
func (b *batch) command(name string, key []byte, more int) {
	b.commands++
	b.out.Array(2 + more)
	b.out.BulkString(name)
	b.out.Bulk(key)
}

// open starts a command whose length is not known yet. Give close the result.
func (b *batch) open(name string, key []byte) (at int) {
	at = b.out.Len()
	b.out.BulkString(name)
	b.out.Bulk(key)
	return at
}

func (b *batch) close(at, more int) {
	b.commands++
	b.out.InsertArray(at, 2+more)
}

func (b *batch) words(words ...string) {
	for _, word := range words {
		b.out.BulkString(word)
	}
}

func (b *batch) plain(words ...string) {
	b.commands++
	b.out.Array(len(words))
	b.words(words...)
}

func (b *batch) integer(n int64) { b.out.Bulk(strconv.AppendInt(b.number[:0], n, 10)) }

func (b *batch) use(db int) {
	if b.first == noDB {
		b.first = db
	} else if db != b.db {
		b.plain("SELECT", strconv.Itoa(db))
	}
	b.db = db
}

func (b *batch) System(key, value []byte, existed bool) {
	name, is := script.LibraryOfKey(key)
	if !is {
		return
	}
	at := slices.IndexFunc(b.libraries, func(l library) bool { return l.name == name })
	if at < 0 {
		at, b.libraries = len(b.libraries), append(b.libraries, library{name: name, had: existed})
	}
	b.libraries[at].source = bytes.Clone(value)
}

// Flush declines if the replica's database holds the keys of another store too.
func (b *batch) Flush(db int) bool {
	if !b.shared {
		b.use(db)
		b.plain("FLUSHDB")
	}
	return !b.shared
}

func (b *batch) Swap(first, second int) {
	if b.plain("SWAPDB", strconv.Itoa(first), strconv.Itoa(second)); b.shared {
		b.broken = errSwapped
	}
}

func (b *batch) Break() { b.broken = errPartial }

func (b *batch) Try() {
	b.tried, b.triedBytes = b.progress, b.out.Len()
	b.libraries = slices.Clone(b.libraries)
}

func (b *batch) Undo() {
	earlier := b.out.Bytes()[:b.triedBytes]
	b.progress, b.out = b.tried, resp.Writer{}
	b.out.Raw(earlier)
}

func (b *batch) Commit() {
	s := b.source
	for _, l := range b.libraries {
		if l.had {
			b.plain("FUNCTION", "DELETE", l.name)
		}
	}
	for _, l := range b.libraries {
		if l.source != nil {
			b.plain("FUNCTION", "LOAD", "REPLACE", string(l.source))
		}
	}
	if b.commands > 0 || b.broken != nil {
		s.commit(b)
	}
	b.out.Reset()
	s.batches.Put(b)
}

func (s *Source) commit(b *batch) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if b.broken != nil {
		s.endHistory(b.broken)
		return
	}
	var selection []byte
	if b.first != noDB {
		if b.first != s.db {
			selection = encode("SELECT", strconv.Itoa(b.first))
		}
		s.db = b.db
	}
	if b.commands > 1 {
		s.add(selection, multi, b.out.Bytes(), exec)
	} else {
		s.add(selection, b.out.Bytes())
	}
	s.changedAt = s.backlog.end
}
