package command

import (
	"bytes"
	"fmt"
	"math"
	"strings"

	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/store"
)

// replyError is the whole text of an error reply, its code included.
type replyError string

func (e replyError) Error() string { return string(e) }

const (
	errSyntax     replyError = "ERR syntax error"
	errWrongType  replyError = "WRONGTYPE Operation against a key holding the wrong kind of value"
	errNotInteger replyError = "ERR value is not an integer or out of range"
	errNotFloat   replyError = "ERR value is not a valid float"
	errNoSuchKey  replyError = "ERR no such key"
	errSameObject replyError = "ERR source and destination objects are the same"
	errNoSuchDB   replyError = "ERR DB index is out of range"
	errNoAuth     replyError = "NOAUTH Authentication required."
	errOOM        replyError = "OOM command not allowed when used memory > 'maxmemory'."
)

// errorf makes an error with the code ERR. Like Redis, it drops line ends at the
// end of the text; the writer turns the others into spaces.
func errorf(format string, values ...any) error {
	return replyError("ERR " + strings.TrimRight(fmt.Sprintf(format, values...), "\r\n"))
}

// echoed returns what Redis shows of an argument in an error: all before a NUL.
func echoed(arg []byte) []byte {
	before, _, _ := bytes.Cut(arg, []byte{0})
	return before
}

// excerpt is echoed, cut to limit bytes.
func excerpt(arg []byte, limit int) []byte { return echoed(arg[:min(len(arg), limit)]) }

// subcommandSyntax is Redis's error for a subcommand with too many arguments.
func subcommandSyntax(args [][]byte) error {
	return errorf("unknown subcommand or wrong number of arguments for '%s'. Try %s HELP.", args[1], bytes.ToUpper(args[0]))
}

// is reports whether arg is the lower-case word, in any ASCII case.
func is(arg []byte, word string) bool {
	if len(arg) != len(word) {
		return false
	}
	for i, c := range arg {
		if c-'A' < 26 {
			c += 'a' - 'A'
		}
		if c != word[i] {
			return false
		}
	}
	return true
}

func parseInt(arg []byte) (int64, error) {
	n, ok := number.ParseInt(arg)
	if !ok {
		return 0, errNotInteger
	}
	return n, nil
}

// parseIntBetween takes bounds that are included.
func parseIntBetween(arg []byte, low, high int64) (int64, error) {
	n, err := parseInt(arg)
	if err == nil && (n < low || n > high) {
		return 0, errorf("value is out of range, value must between %d and %d", low, high)
	}
	return n, err
}

// parseAtLeast gives one error, in the command's own words, for all that is not a
// whole number of low or more.
func parseAtLeast(arg []byte, low int64, complaint replyError) (int64, error) {
	if n, ok := number.ParseInt(arg); ok && n >= low {
		return n, nil
	}
	return 0, complaint
}

func parseInt32(arg []byte) (int, error) {
	n, err := parseIntBetween(arg, math.MinInt32, math.MaxInt32)
	return int(n), err
}

func parseDB(arg []byte) (int, error) {
	db, err := parseInt32(arg)
	if err == nil && !isDB(db) {
		return 0, errNoSuchDB
	}
	return db, err
}

func isDB(db int) bool { return 0 <= db && db < store.Databases }
