package archive

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/godwitdb/godwit/internal/wal"
)

const (
	manifestsRoot = "manifests/"
	piecesRoot    = "pieces/"

	runDigits = 24
)

func manifestsOf(node string) string { return manifestsRoot + escape(node) + "/" }
func piecesOf(node string) string    { return piecesRoot + escape(node) + "/" }

// escape makes a node's name one harmless step of a path.
func escape(node string) string {
	var out []byte
	for i, c := range []byte(node) {
		letter := c|0x20 >= 'a' && c|0x20 <= 'z'
		if letter || c >= '0' && c <= '9' || c == '-' || c == '_' || c == '.' && i > 0 || c >= utf8.RuneSelf {
			out = append(out, c)
		} else {
			out = fmt.Appendf(out, "~%02x", c)
		}
	}
	return string(out)
}

func unescape(step string) (node string, ok bool) {
	parts := strings.Split(step, "~")
	for i := 1; i < len(parts); i++ {
		digits := parts[i][:min(2, len(parts[i]))]
		c, _ := strconv.ParseUint(digits, 16, 7)
		parts[i] = string(rune(c)) + parts[i][len(digits):]
	}
	node = strings.Join(parts, "")
	return node, node != "" && escape(node) == step
}

// runName starts with the time, so that an elder run sorts first.
func runName(began int64, random uint64) string {
	return fmt.Sprintf("%016x%08x", max(began, 0), uint32(random^random>>32))
}

func isRun(text string) bool {
	return len(text) == runDigits && strings.Trim(text, "0123456789abcdef") == ""
}

// entry is what a manifest's name says.
type entry struct {
	// number is above all that the run had seen or tried, and no less than the Unix
	// nanoseconds of the attempt: so it also passes what a dead run has on its way.
	number int64
	series
}

// series is the manifests in which one run extends the log after one checkpoint.
type series struct {
	run string
	// since is the Unix nanoseconds from which it, and no earlier series, is the node's history.
	since int64
}

func (e entry) name() string { return fmt.Sprintf("%019d-%s-%019d.json", e.number, e.run, e.since) }

func parseEntry(name string) (e entry, ok bool) {
	parts := strings.Split(strings.TrimSuffix(name, ".json"), "-")
	if len(parts) != 3 {
		return e, false
	}
	e.number, _ = strconv.ParseInt(parts[0], 10, 64)
	e.since, _ = strconv.ParseInt(parts[2], 10, 64)
	e.run = parts[1]
	return e, isRun(e.run) && e.name() == name
}

// parseEntries returns the manifests of a listing, lowest first. It passes over other names.
func parseEntries(names []string, prefix string) (entries []entry) {
	for _, name := range names {
		if e, ok := parseEntry(strings.TrimPrefix(name, prefix)); ok {
			entries = append(entries, e)
		}
	}
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Or(cmp.Compare(a.number, b.number), cmp.Compare(a.run, b.run)) })
	return entries
}

// lastOfEachSeries keeps the order.
func lastOfEachSeries(entries []entry) []entry {
	last := map[series]entry{}
	for _, e := range entries {
		last[e.series] = e
	}
	return slices.DeleteFunc(slices.Clone(entries), func(e entry) bool { return last[e.series] != e })
}

func pieceName(run string, serial uint64, file wal.ID) string {
	return fmt.Sprintf("%s-%010d-%s", run, serial, file.Name())
}

func parsePieceName(name string) (run string, file wal.ID, ok bool) {
	parts := strings.Split(name, "-")
	if len(parts) != 3 {
		return "", file, false
	}
	serial, _ := strconv.ParseUint(parts[1], 10, 64)
	file, ok = wal.ParseName(parts[2])
	return parts[0], file, ok && isRun(parts[0]) && pieceName(parts[0], serial, file) == name
}
