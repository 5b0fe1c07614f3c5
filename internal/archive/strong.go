package archive

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// The files of a node's strong keys are archived beside the rest, an edition at a time:
//
//	strong/<node>/<since>-<edition>/<file>-<from>-<to>
//	strong/<node>/<since>-<edition>/sealed
//
// An object is a stretch of a file. Its name fixes its bytes, so a late request changes
// nothing, and the files' own checksums cover them. An edition counts once it is sealed:
// it then has the snapshot, and all of the log that there was when it began.
const (
	strongRoot = "strong/"
	sealName   = "sealed"
	sealText   = "1\n"

	// The short stretches at the log's end are merged until they make one of mergedBytes.
	mergedBytes = 1 << 20
	// editionSweep is the rest between removals of old editions.
	editionSweep = 10 * time.Minute
)

func editionsOf(node string) string { return strongRoot + escape(node) + "/" }

// stretch is the bytes [from, to) of a file.
type stretch struct {
	file     string
	from, to int64
}

func (s stretch) name() string { return fmt.Sprintf("%s-%012d-%012d", s.file, s.from, s.to) }

// edition is one snapshot and the log after it, as a listing shows them.
type edition struct {
	prefix    string
	since     int64
	sealed    bool
	stretches []stretch
}

// parseEditions returns those of a listing, oldest first. It passes over other names.
func parseEditions(names []string, root string) []*edition {
	all := map[string]*edition{}
	for _, name := range names {
		folder, object, _ := strings.Cut(strings.TrimPrefix(name, root), "/")
		e := cmp.Or(all[folder], &edition{prefix: root + folder + "/"})
		if _, err := fmt.Sscanf(folder, "%19d-", &e.since); err != nil {
			continue
		}
		var s stretch
		file, bounds, _ := strings.Cut(object, "-")
		_, _ = fmt.Sscanf(bounds, "%d-%d", &s.from, &s.to) // A failure shows in the name.
		if s.file, all[folder] = file, e; s.name() == object && 0 <= s.from && s.from < s.to && s.to-s.from <= 2*defaultPieceBytes {
			e.stretches = append(e.stretches, s)
		}
		e.sealed = e.sealed || object == sealName
	}
	return slices.SortedFunc(maps.Values(all), func(a, b *edition) int { return cmp.Compare(a.prefix, b.prefix) })
}
