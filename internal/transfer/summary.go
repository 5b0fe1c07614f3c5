package transfer

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/store"
)

// Summary counts what has been moved, and what has not.
type Summary struct {
	ByType [rdb.Types]int64
	ByDB   [store.Databases]int64
	// Volatile counts the keys with a TTL, and Replaced those that existed already.
	Volatile, Replaced int64
	Libraries          int64
	// These count what was left out. Kept is for keys and libraries that existed already.
	Expired, Empty, Kept, Skipped int64
	// Bytes is the size of the files.
	Bytes int64
	Took  time.Duration
}

func (s *Summary) count(db int, typ rdb.Type, deadline int64) {
	s.ByType[typ]++
	if s.ByDB[db]++; deadline != store.NoDeadline {
		s.Volatile++
	}
}

// Keys returns how many keys were moved.
func (s *Summary) Keys() (n int64) {
	for _, keys := range s.ByDB {
		n += keys
	}
	return n
}

func counted(n int64, one, several string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprint(n, " ", several)
}

// Text gives the summary in a few lines, of which the first starts with verb.
func (s *Summary) Text(verb string) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s %s and %s (%d bytes) in %v\n", verb, counted(s.Keys(), "key", "keys"),
		counted(s.Libraries, "function library", "function libraries"), s.Bytes, s.Took.Round(time.Millisecond))
	var parts []string
	add := func(n int64, format string) {
		if n > 0 {
			parts = append(parts, fmt.Sprintf(format, n))
		}
	}
	endLine := func(label string) {
		if len(parts) > 0 {
			fmt.Fprintf(&text, "  %-10s %s\n", label, strings.Join(parts, ", "))
		}
		parts = nil
	}
	for typ, n := range s.ByType {
		add(n, "%d "+rdb.Type(typ).String())
	}
	endLine("types:")
	for db, n := range s.ByDB {
		add(n, "%d in db"+strconv.Itoa(db))
	}
	endLine("databases:")
	add(s.Volatile, "%d with a TTL")
	add(s.Replaced, "%d replaced an existing key")
	endLine("of these:")
	add(s.Expired, "%d expired")
	add(s.Empty, "%d empty")
	add(s.Kept, "%d existed already")
	add(s.Skipped, "%d unsupported")
	endLine("left out:")
	return text.String()
}
