package rdb

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
)

// A file is
//
//	"REDIS" | version, as four digits | records | opEnd | CRC-64 of all before it:8
//
// A record is an operation, or a value's code, a key and the value. The checksum came
// with version 5, and zero stands for none.
const (
	// Magic starts every file.
	Magic = "REDIS"

	// oldestSummed is the first version with a checksum, and newestVersion that of Redis 7.4.
	oldestSummed  = 5
	newestVersion = 12
	// writtenVersion is that of Redis 7.0.
	writtenVersion = 10

	opSlotInfo      = 0xf4 // three lengths
	opFunction      = 0xf5 // a library's source
	opFunctionPreGA = 0xf6
	opModuleAux     = 0xf7 // as a module's value
	opIdle          = 0xf8 // a length, for the next key
	opFreq          = 0xf9 // a byte, for the next key
	opAux           = 0xfa // two strings
	opResize        = 0xfb // two lengths
	opDeadlineMs    = 0xfc // 8 bytes, for the next key
	opDeadline      = 0xfd // 4 bytes of seconds, for the next key
	opSelect        = 0xfe // a length
	opEnd           = 0xff

	// quotedKey is how much of a key a message shows.
	quotedKey = 200
)

// Kind says what an Entry is.
type Kind uint8

// The kinds.
const (
	KindKey Kind = iota
	// KindLibrary has the source of a library of functions in Value.Text.
	KindLibrary
	// KindAux is a note about the file, in Key and Value.Text.
	KindAux
	// KindEmpty is a collection with no elements, which faults in old releases left behind.
	KindEmpty
	// KindUnsupported is data that Godwit cannot hold. Key is nil if it belongs to no key.
	KindUnsupported
)

// Entry is one thing that a file holds. Its bytes are the caller's to keep.
type Entry struct {
	Kind Kind
	// Offset is where it starts in the file.
	Offset int64
	DB     int
	Key    []byte
	Value  Value
	// Deadline is in Unix milliseconds, or 0 for none. It may have passed.
	Deadline int64
	// Idle, in seconds, and Freq say how the key was used, or are -1.
	Idle, Freq int64
	// What describes unsupported data.
	What string
}

// Name says which key an entry is about, for a message.
func (e Entry) Name() string {
	if e.Key == nil {
		return "the file"
	}
	return fmt.Sprintf("key %.*q of database %d", quotedKey, e.Key, e.DB)
}

// Refusal is the error for an entry of KindUnsupported.
func (e Entry) Refusal() error {
	return &Error{e.Offset, fmt.Errorf("%s holds %s, which Godwit does not support", e.Name(), e.What)}
}

// Reader reads a file of any version up to 12, holding one key in memory at a time.
type Reader struct {
	d           decoder
	version, db int
	// end is what Next returns from now on, if it is set.
	end error
}

// NewReader returns a Reader of size bytes at most, or with -1 of any number. It takes
// nothing from in beyond the file's end.
func NewReader(in *bufio.Reader, size int64) *Reader {
	return &Reader{d: decoder{in: in, size: size}}
}

// Offset returns how many bytes have been read.
func (r *Reader) Offset() int64 { return r.d.offset }

// Next returns the next entry, io.EOF, or an *Error. Only io.EOF vouches for the
// entries before it, since the checksum comes last.
func (r *Reader) Next() (Entry, error) {
	if r.end != nil {
		return Entry{}, r.end
	}
	if r.version == 0 {
		r.readHeader()
	}
	e := Entry{Offset: r.d.offset, Idle: -1, Freq: -1}
	for r.d.room = maxExpansion; r.d.ok() && !r.readRecord(&e); {
	}
	if err := r.d.err; err != nil {
		if e.Key != nil && e.Kind != KindAux {
			err = fmt.Errorf("%w, in %s, which starts at offset %d", err, e.Name(), e.Offset)
		}
		r.end = &Error{r.d.offset, err}
	}
	return e, r.end
}

func (r *Reader) readHeader() {
	d := &r.d
	digits, ok := strings.CutPrefix(string(d.take(uint64(len(Magic))+4)), Magic)
	version, err := strconv.Atoi(digits)
	d.require(ok && err == nil && version > 0, "this is not an RDB file")
	if r.version = version; version > newestVersion {
		d.fail(fmt.Errorf("the file has RDB version %d, and Godwit reads up to %d, that of Redis 7.4", version, newestVersion))
	}
}

// readRecord reports whether the record completes e, or the file.
func (r *Reader) readRecord(e *Entry) (complete bool) {
	d := &r.d
	switch code := d.byte(); code {
	case opSelect:
		db := d.length()
		d.require(db <= math.MaxInt32, "the number of a database is out of range")
		r.db, e.Offset = int(db), d.offset
	case opSlotInfo:
		d.length()
		fallthrough
	case opResize:
		d.length()
		d.length()
		e.Offset = d.offset
	case opDeadline:
		e.Deadline = max(1, 1000*d.integer(4))
	case opDeadlineMs:
		e.Deadline = max(1, d.integer(8))
	case opIdle:
		e.Idle = int64(min(d.length(), math.MaxInt64))
	case opFreq:
		e.Freq = int64(d.byte())
	default:
		r.readEntry(code, e)
		return true
	}
	return false
}

func (r *Reader) readEntry(code byte, e *Entry) {
	switch d := &r.d; code {
	case opAux:
		e.Kind, e.Key, e.Value.Text = KindAux, d.string(), d.string()
	case opFunction:
		e.Kind, e.Value.Text = KindLibrary, d.string()
	case opFunctionPreGA:
		d.fail(errors.New("a library of functions is in the format of a release candidate of Redis 7.0"))
	case opModuleAux:
		e.Kind, e.What = KindUnsupported, d.skipModule()
	case opEnd:
		if r.end = io.EOF; r.version >= oldestSummed {
			sum := d.sum
			stated := d.littleEndian(8)
			d.require(stated == 0 || stated == sum, "the checksum is wrong, so some byte before it has changed")
		}
	default:
		e.DB, e.Key = r.db, d.string()
		if e.What = d.skipUnsupported(code); e.What != "" {
			e.Kind = KindUnsupported
		} else if e.Value = d.value(code); e.Value.empty() {
			e.Kind = KindEmpty
		}
	}
}
