package transfer

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/store"
)

// seedBytes is about how much of a file is held twice while it loads.
const seedBytes = 16 << 20

// SeedOptions are those of Seed.
type SeedOptions struct {
	// Origin stamps the data. It must be fresh, and not the node's own.
	Origin         crdt.Origin
	StrongPrefixes []string
	Databases      int
	Progress       func(done, total int64)
}

// Seed fills a new store from an RDB file, as if an earlier run of the node had written
// the keys just now. After an error the store is of no use.
func Seed(path string, into *store.Loader, o SeedOptions) (Summary, error) {
	began := time.Now()
	in, err := openInput(path)
	if err != nil {
		return Summary{}, err
	}
	defer in.Close()
	s := &seeder{SeedOptions: o, scratch: newScratch(o.Origin, 0), into: into}
	// A complaint waits for the end of the file, since damage may be its cause.
	var refusal error
	err = in.each(context.Background(), o.Progress, func(e rdb.Entry) error {
		if refusal == nil {
			refusal = s.take(e)
		}
		return nil
	})
	if err == nil && refusal != nil {
		err = fmt.Errorf("%s: %w", path, refusal)
	}
	if err == nil {
		err = s.hand()
	}
	if err == nil {
		var seen crdt.Vector
		seen.Raise(crdt.Stamp{Time: uint64(s.earliest), Origin: o.Origin})
		err = into.Seen(nil, seen)
	}
	s.Bytes, s.Took = in.size, time.Since(began)
	return s.Summary, err
}

// seeder writes keys to a scratch node, and hands its cells on from time to time.
type seeder struct {
	SeedOptions
	Summary
	*scratch
	into *store.Loader
	held int64
}

func (s *seeder) take(e rdb.Entry) error {
	isStrong := func(prefix string) bool { return strings.HasPrefix(string(e.Key), prefix) }
	switch why := unsupported(e, s.Databases); {
	case e.Kind == rdb.KindAux:
	case e.Kind == rdb.KindEmpty:
		s.Empty++
	case hasExpired(e):
		s.Expired++
	case why != nil:
		return why
	case e.Kind == rdb.KindLibrary:
		if _, err := s.loadLibrary(e.Value.Text); err != nil {
			return brokenLibrary(e, err).Refusal()
		}
		s.Libraries++
	case slices.ContainsFunc(s.StrongPrefixes, isStrong):
		return located(e, fmt.Errorf("%s is under strong-prefix, and only the running cluster can write such keys", e.Name()))
	case !s.put(e):
		return repeatedKey(e)
	default:
		s.count(e.DB, e.Value.Type, e.Deadline)
		size, _ := measure(e.Value)
		if s.held += size + int64(len(e.Key)); s.held >= seedBytes {
			return s.hand()
		}
	}
	return nil
}

// hand moves all that the scratch node holds to the store, and starts another.
func (s *seeder) hand() error {
	all := s.data.BeginCopy()
	defer all.Close()
	var cells delta.Builder
	for ; all.Next(&cells); cells.Reuse(seedBytes) {
		if ops := cells.Ops(); len(ops) > 0 {
			if err := s.into.Cells(ops); err != nil {
				return err
			}
		}
	}
	s.scratch, s.held = newScratch(s.Origin, max(s.earliest, int64(s.data.Clock()))+1), 0
	return nil
}
