package resp

import (
	"bytes"
	"errors"
	"io"
	"math"

	"github.com/godwitdb/godwit/internal/number"
)

const (
	// maxLine bounds an inline command or a length line that has not ended yet.
	maxLine = 64 << 10

	defaultMaxBulk    = 512 << 20
	defaultMaxCommand = 1 << 30

	maxUnauthenticatedArgs = 10
	maxUnauthenticatedBulk = 16 << 10

	// A read buffer starts at minBuffer, and doubles up to maxReadAhead while
	// reads fill it. Only a single long command takes it further.
	minBuffer    = 512
	maxReadAhead = 64 << 10
	// maxKeptBuffer is the largest buffer that outlives the command or the
	// replies that needed it.
	maxKeptBuffer = 1 << 20
	// maxIdleArgs is the longest argument list that outlives Shrink.
	maxIdleArgs = 32

	maxEmptyReads = 100
)

// ProtocolError reports input that is not RESP, or that breaks a limit. The
// stream cannot be read further. For commands, its text is Redis's.
type ProtocolError struct {
	reason string
}

func (e *ProtocolError) Error() string { return "Protocol error: " + e.reason }

// ErrCommandTooLarge reports a command that passed [Limits].MaxCommand.
var ErrCommandTooLarge = errors.New("resp: command is larger than the query buffer limit")

// Limits bounds what a [Reader] accepts. The zero value has Redis's defaults.
type Limits struct {
	// MaxBulk is the longest argument, in bytes: Redis's proto-max-bulk-len.
	MaxBulk int64
	// MaxCommand is the most bytes held of a command that is not complete yet:
	// Redis's client-query-buffer-limit.
	MaxCommand int64
	// Unauthenticated allows only ten arguments of 16 KiB each.
	Unauthenticated bool
}

// span locates an argument by offsets from the start of its command, which stay
// true when the buffer moves.
type span struct{ from, to int }

// Reader parses the commands that a client sends, as arrays or inline.
type Reader struct {
	// Limits may be changed between calls.
	Limits Limits

	src    io.Reader
	srcErr error  // came with the last bytes read; reported once they are parsed
	buf    []byte // buf[start:] has been received and not yet returned
	start  int
	filled bool // the last read used all the room that it had

	// Progress through the command at start, so that no byte is parsed twice.
	pos      int // offset of the next line or argument
	searched int // bytes after pos known to hold no line end
	missing  int // arguments still to come; 0 before the array's header
	bulk     int // length of the argument at pos; -1 before its header
	spans    []span

	args [][]byte
}

// NewReader returns a Reader that takes its input from src. It reads only when
// it holds no complete command, so a server can send its replies from within
// src's Read and get one write for each pipeline.
func NewReader(src io.Reader) *Reader {
	return &Reader{src: src, bulk: -1}
}

// ReadCommand returns the next command, which has at least one argument. The
// slices point into the Reader's buffer and are valid until its next call.
//
// The error is a [*ProtocolError], [ErrCommandTooLarge] or the source's, with
// [io.ErrUnexpectedEOF] for an end within a command. After an error of the
// source, such as a timeout, another call carries on where this one stopped.
func (r *Reader) ReadCommand() ([][]byte, error) {
	for {
		if in := r.buf[r.start:]; len(in) > 0 {
			if r.pos == 0 && r.searched == 0 && r.takeWhole(in) {
				return r.args, nil
			}
			var complete bool
			var err error
			if in[0] == '*' {
				complete, err = r.parseArray(in)
			} else {
				complete, err = r.parseInline(in)
			}
			if err != nil {
				return nil, err
			}
			if complete {
				r.start += r.pos
				r.pos = 0
				if len(r.args) > 0 {
					return r.args, nil
				}
				continue
			}
		}
		if err := r.fill(); err != nil {
			return nil, err
		}
	}
}

// Buffered returns how many bytes have been read from the source since the last command ended.
func (r *Reader) Buffered() int { return len(r.buf) - r.start }

// Shrink gives up the memory that earlier commands needed, and keeps all unread
// input. Call it when a connection falls idle.
func (r *Reader) Shrink() {
	if size := max(minBuffer, 2*(len(r.buf)-r.start)); size < cap(r.buf) {
		r.resize(size)
	}
	r.filled = false
}

// takeWhole is a short cut for the usual command: a well-formed array that has come whole
// and is within the limits. It leaves any other to parseArray.
func (r *Reader) takeWhole(in []byte) bool {
	count, pos := shortLength(in, 0, '*')
	if count <= 0 || r.Limits.Unauthenticated {
		return false
	}
	args, longest := r.args[:0], limitOr(r.Limits.MaxBulk, defaultMaxBulk)
	for range count {
		size, from := shortLength(in, pos, '$')
		if pos = from + size + 2; size < 0 || pos > len(in) || int64(size) > longest {
			return false
		}
		args = append(args, in[from:from+size:from+size])
	}
	r.args, r.start = args, r.start+pos
	return true
}

// shortLength reads a line such as "$12" at pos, of up to four digits, and returns where
// the next starts. For anything else n is -1.
func shortLength(in []byte, pos int, mark byte) (n, next int) {
	const maxDigits = 4
	if pos+4 > len(in) || in[pos] != mark || in[pos+1]-'0' > 9 {
		return -1, 0
	}
	n = int(in[pos+1] - '0')
	for i := pos + 2; i+1 < len(in); i++ {
		if in[i] == '\r' {
			return n, i + 2
		}
		if n == 0 || in[i]-'0' > 9 || i > pos+maxDigits {
			break
		}
		n = 10*n + int(in[i]-'0')
	}
	return -1, 0
}

func (r *Reader) parseArray(in []byte) (complete bool, err error) {
	if r.missing == 0 {
		line, ok := r.lengthLine(in)
		if !ok {
			return false, r.checkLine(in, "too big mbulk count string")
		}
		n, ok := number.ParseInt(line[1:])
		switch {
		case !ok || n > math.MaxInt32:
			return false, &ProtocolError{"invalid multibulk length"}
		case n > maxUnauthenticatedArgs && r.Limits.Unauthenticated:
			return false, &ProtocolError{"unauthenticated multibulk length"}
		}
		r.pos += len(line) + 2
		r.missing = int(max(n, 0))
		r.spans = r.spans[:0]
	}
	for ; r.missing > 0; r.missing-- {
		if r.bulk < 0 {
			if ok, err := r.parseBulkHeader(in); !ok {
				return false, err
			}
		}
		// Redis skips the two bytes after an argument without looking at them.
		if len(in)-r.pos-2 < r.bulk {
			return false, nil
		}
		r.spans = append(r.spans, span{r.pos, r.pos + r.bulk})
		r.pos += r.bulk + 2
		r.bulk = -1
	}
	r.args = r.args[:0]
	for _, s := range r.spans {
		r.args = append(r.args, in[s.from:s.to:s.to])
	}
	return true, nil
}

func (r *Reader) parseBulkHeader(in []byte) (complete bool, err error) {
	line, ok := r.lengthLine(in)
	if !ok {
		return false, r.checkLine(in, "too big bulk count string")
	}
	if in[r.pos] != '$' {
		return false, &ProtocolError{"expected '$', got '" + string(in[r.pos:r.pos+1]) + "'"}
	}
	n, ok := number.ParseInt(line[1:])
	switch {
	case !ok || n < 0 || n > limitOr(r.Limits.MaxBulk, defaultMaxBulk):
		return false, &ProtocolError{"invalid bulk length"}
	case n > maxUnauthenticatedBulk && r.Limits.Unauthenticated:
		return false, &ProtocolError{"unauthenticated bulk length"}
	}
	r.pos += len(line) + 2
	r.bulk = int(n)
	return true, nil
}

// lengthLine returns the line at pos, once its CR and one more byte have come.
func (r *Reader) lengthLine(in []byte) ([]byte, bool) {
	// These lines are a few bytes long, so a loop beats bytes.IndexByte.
	end := r.pos + r.searched
	for end < len(in) && in[end] != '\r' {
		end++
	}
	if end+1 >= len(in) {
		r.searched = end - r.pos
		return nil, false
	}
	r.searched = 0
	return in[r.pos:end], true
}

// checkLine refuses an unfinished line that has grown too long.
func (r *Reader) checkLine(in []byte, reason string) error {
	if len(in)-r.pos > maxLine {
		return &ProtocolError{reason}
	}
	return nil
}

func (r *Reader) parseInline(in []byte) (complete bool, err error) {
	i := bytes.IndexByte(in[r.searched:], '\n')
	if i < 0 {
		r.searched = len(in)
		return false, r.checkLine(in, "too big inline request")
	}
	end := r.searched + i
	args, ok := splitInline(r.args[:0], bytes.TrimSuffix(in[:end], []byte{'\r'}))
	if !ok {
		return false, &ProtocolError{"unbalanced quotes in request"}
	}
	r.args, r.pos, r.searched = args, end+1, 0
	return true, nil
}

// fill reads at least one more byte.
func (r *Reader) fill() error {
	held := len(r.buf) - r.start
	// An argument that has been announced counts as if it had come.
	if max(int64(held), int64(r.pos)+int64(r.bulk)) > limitOr(r.Limits.MaxCommand, defaultMaxCommand) {
		return ErrCommandTooLarge
	}
	err := r.srcErr
	r.srcErr = nil
	if err == nil {
		r.makeRoom(held)
		err = r.read()
	}
	if held > 0 && errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

func (r *Reader) read() error {
	for range maxEmptyReads {
		n, err := r.src.Read(r.buf[len(r.buf):cap(r.buf)])
		if n > 0 {
			r.buf = r.buf[:len(r.buf)+n]
			r.filled = len(r.buf) == cap(r.buf)
			r.srcErr = err
			return nil
		}
		if err != nil {
			return err
		}
	}
	return io.ErrNoProgress
}

// makeRoom moves the held bytes to the front of a buffer that has space left.
func (r *Reader) makeRoom(held int) {
	size := cap(r.buf)
	switch {
	case held == size:
		size = max(2*size, minBuffer)
		if r.missing == 1 && r.bulk > maxReadAhead && r.bulk < size {
			// The command's end is known, and doubling might overshoot it.
			size = min(size, r.pos+r.bulk+2)
		}
		r.resize(size)
	case size > maxKeptBuffer && held < size/4:
		r.resize(max(2*held, maxReadAhead))
	case r.filled && size < maxReadAhead:
		r.resize(2 * size)
	case r.start > 0:
		r.buf = r.buf[:copy(r.buf, r.buf[r.start:])]
		r.start = 0
	}
	r.filled = false
}

func (r *Reader) resize(size int) {
	r.buf = append(make([]byte, 0, size), r.buf[r.start:]...)
	r.start = 0
	if cap(r.args) > maxIdleArgs {
		r.args = nil
	}
	// Old arguments would keep the old buffer alive.
	clear(r.args[:cap(r.args)])
	if r.missing == 0 && cap(r.spans) > maxIdleArgs {
		r.spans = nil
	}
}

func limitOr(limit, fallback int64) int64 {
	if limit <= 0 {
		return fallback
	}
	return min(limit, math.MaxInt)
}
