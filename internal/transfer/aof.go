package transfer

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/godwitdb/godwit/internal/number"
)

var (
	errCutShort   = errors.New("the file ends in the middle of a command; `redis-check-aof --fix` cuts that off")
	errNotCommand = errors.New("this is neither RDB data nor a command")
)

// logReader reads the commands of an append-only file: arrays of bulk strings, and
// between them annotations, which are lines that start with #.
type logReader struct {
	in           *bufio.Reader
	offset, size int64
}

// next returns a command and its offset, or io.EOF.
func (r *logReader) next() (args [][]byte, start int64, err error) {
	var line []byte
	for line == nil || line[0] == '#' {
		if start = r.offset; start == r.size {
			return nil, start, io.EOF
		}
		if first, _ := r.in.Peek(1); len(first) == 1 && first[0] != '*' && first[0] != '#' {
			return nil, start, errNotCommand
		}
		if line, err = r.line(); err != nil {
			return nil, start, err
		}
	}
	count, ok := parseHeader(line, '*')
	if !ok || count == 0 {
		return nil, start, errNotCommand
	}
	for ; count > 0 && err == nil; count-- {
		var arg []byte
		arg, err = r.argument()
		args = append(args, arg)
	}
	return args, start, err
}

// line returns at least one byte, which lasts until the next read.
func (r *logReader) line() ([]byte, error) {
	line, err := r.in.ReadSlice('\n')
	switch r.offset += int64(len(line)); {
	case errors.Is(err, io.EOF):
		return nil, errCutShort
	case errors.Is(err, bufio.ErrBufferFull):
		return nil, errNotCommand
	}
	return line, err
}

func parseHeader(line []byte, mark byte) (n int64, ok bool) {
	digits, ended := bytes.CutSuffix(line[1:], []byte("\r\n"))
	n, ok = number.ParseInt(digits)
	return n, ok && ended && line[0] == mark && n >= 0
}

func (r *logReader) argument() ([]byte, error) {
	start := r.offset
	line, err := r.line()
	if err != nil {
		return nil, err
	}
	size, ok := parseHeader(line, '$')
	if ok && size > r.size-r.offset-2 {
		return nil, errCutShort
	} else if ok {
		arg := make([]byte, size+2)
		if _, err := io.ReadFull(r.in, arg); err != nil {
			return nil, err
		}
		if r.offset += size + 2; string(arg[size:]) == "\r\n" {
			return arg[:size], nil
		}
	}
	return nil, fmt.Errorf("the command's argument at offset %d is damaged", start)
}
