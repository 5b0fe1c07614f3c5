package rdb

import (
	"fmt"
	"io"
)

// writeSize is how much a Writer gathers for one write.
const writeSize = 64 << 10

// Writer writes a file that Redis 7.0 and later load. After an error every call returns it.
type Writer struct {
	out io.Writer
	buf []byte
	sum uint64
	db  int
	err error
}

// NewWriter starts a file.
func NewWriter(out io.Writer) *Writer {
	return &Writer{out: out, buf: fmt.Appendf(nil, "%s%04d", Magic, writtenVersion), db: -1}
}

// Aux adds a note about the file.
func (w *Writer) Aux(name, value string) error {
	w.buf = appendString(appendString(append(w.buf, opAux), []byte(name)), []byte(value))
	return w.flush(writeSize)
}

// Library adds a library of functions.
func (w *Writer) Library(source string) error {
	w.buf = appendLibrary(w.buf, source)
	return w.flush(writeSize)
}

func appendLibrary(dst []byte, source string) []byte {
	return appendString(append(dst, opFunction), []byte(source))
}

// Key adds a key, which must not be in the file yet. deadline is in Unix milliseconds, or 0.
func (w *Writer) Key(db int, key []byte, v Value, deadline int64) error {
	if db != w.db {
		w.buf, w.db = appendLength(append(w.buf, opSelect), uint64(db)), db
	}
	if deadline != 0 {
		w.buf = appendInteger(append(w.buf, opDeadlineMs), deadline, 8)
	}
	w.buf = appendValue(appendString(append(w.buf, v.Type.code()), key), v)
	return w.flush(writeSize)
}

// Close ends the file. It leaves the underlying writer open.
func (w *Writer) Close() error {
	w.buf = append(w.buf, opEnd)
	w.buf = appendInteger(w.buf, int64(Checksum(w.sum, w.buf)), 8)
	return w.flush(0)
}

// flush writes what has gathered, if that is at least so much.
func (w *Writer) flush(least int) error {
	if len(w.buf) < least {
		return w.err
	}
	if w.err == nil {
		w.sum = Checksum(w.sum, w.buf)
		_, w.err = w.out.Write(w.buf)
	}
	if w.buf = w.buf[:0]; cap(w.buf) > 4*writeSize {
		w.buf = nil
	}
	return w.err
}
