package explore

import (
	"flag"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/store"
)

var deep = flag.Bool("deep", false, "search the larger scenarios too")

// bounds are how often, in one run, each of these may happen anywhere. Losses,
// repeats and reorderings of batches have no bound.
type bounds struct{ pulls, collections, restarts, saves, cuts int8 }

type scenario struct {
	name     string
	replicas int
	// writes are "replica COMMAND arguments". Each replica makes its own in order,
	// and a later one in the list has a later wall clock.
	writes string
	// These are the bounds at the start.
	pulls, collections, restarts int8
	// With cuts, the first replica has files: it loses power that often, and takes
	// that many saves.
	saves, cuts int8
	// backlog, if set, is the routers' limit in bytes.
	backlog int
}

func (sc *scenario) logs(replica int) bool { return sc.cuts > 0 && replica == 0 }

var scenarios = []scenario{
	{name: "crossed pulls", replicas: 2, writes: "a SET k; b DEL k", pulls: 2, collections: 1},
	{name: "register relayed", replicas: 3, writes: "a SET k; b DEL k", pulls: 1, collections: 1},
	{name: "patch", replicas: 2, writes: "a SETLONG k; b SET k; a APPEND k", pulls: 1},
	{name: "counter flushed", replicas: 2, writes: "a INCR k; b FLUSHALL; a INCR k", pulls: 1, collections: 1},
	{name: "field cleared", replicas: 2, writes: "a HINCR k f; b DEL k; a HINCR k f", collections: 2},
	{name: "set", replicas: 2, writes: "a SADD k x; a SADD k y; b SREM k y", pulls: 1, collections: 1},
	{name: "two types", replicas: 2, writes: "a SADD k x; b SET k; a DEL k", collections: 1},
	{name: "backlog overflow", replicas: 2, writes: "a SADD k x; a SREM k x", pulls: 1, collections: 1, backlog: 1},
	{name: "restart", replicas: 2, writes: "a SADD k x; a SADD k y", pulls: 1, restarts: 1},
	{name: "log cut", replicas: 2, writes: "b SADD k x; a SREM k x", collections: 1, cuts: 1},
	{name: "checkpoint", replicas: 2, writes: "b SADD k x; a SET k", saves: 1, cuts: 1},
	{name: "checkpoint of a patch", replicas: 2, writes: "a SETLONG k; a APPEND k", collections: 1, saves: 1, cuts: 1},
}

var deepScenarios = []scenario{
	{name: "register", replicas: 2, writes: "a SET k; b SET k; a DEL k", pulls: 1, collections: 1},
	{name: "flush past a gap", replicas: 2, writes: "a SET j; a SET k; b FLUSHALL", pulls: 1, collections: 1},
	{name: "counter", replicas: 2, writes: "a INCR k; b DEL k; a INCR k", pulls: 1, collections: 1},
	{name: "counter relayed", replicas: 3, writes: "a INCR k; b FLUSHALL; a INCR k"},
	{name: "field repaired", replicas: 2, writes: "a HINCR k f; b DEL k; a HINCR k f", pulls: 1},
	{name: "set added again", replicas: 2, writes: "a SADD k x; b SREM k x; a SADD k x", pulls: 1, collections: 1},
	{name: "set cleared", replicas: 3, writes: "a SADD k x; a SADD k y; b DEL k", collections: 1},
	{name: "restart after a delete", replicas: 2, writes: "a SET k; b DEL k", pulls: 1, collections: 1, restarts: 1},
	{name: "log cut past a delete", replicas: 2, writes: "b SADD k x; a SADD k y; b SREM k x", collections: 1, cuts: 1},
	{name: "log cut in a repair", replicas: 2, writes: "b SADD k x; b SREM k x", pulls: 1, collections: 1, cuts: 1},
	{name: "checkpoint of a set", replicas: 2, writes: "a SADD k x; b SADD k y; a SREM k y", saves: 1, cuts: 1},
	{name: "checkpoint of a counter", replicas: 2, writes: "b INCR k; a DEL k; b INCR k", saves: 1, cuts: 1},
	{name: "checkpoint amid collection", replicas: 2, writes: "b SADD k x; b SREM k x", collections: 1, saves: 1, cuts: 1},
	{name: "two power cuts", replicas: 2, writes: "a SADD k x; a SREM k x", saves: 1, cuts: 2},
}

func TestEveryInterleaving(t *testing.T) {
	// The states stay to the end, so collecting often would only mark them again.
	defer debug.SetGCPercent(debug.SetGCPercent(400))
	chosen, total := scenarios, 0
	if *deep {
		chosen = slices.Concat(scenarios, deepScenarios)
	}
	for _, sc := range chosen {
		t.Run(sc.name, func(t *testing.T) {
			s, err := explore(&sc)
			if err != nil {
				t.Fatal(err)
			}
			total += len(s.visits)
			t.Logf("%d states of the cluster, %d of them healed; %d states of a replica", len(s.visits), len(s.healed), len(s.locals))
		})
	}
	t.Logf("%d states in all", total)
}

// write is one line of a scenario.
type write struct {
	text  string
	place int
	// register is the key whose string it writes or deletes by its stamp, if any.
	register string
}

func (sc *scenario) writesOf(replica int) (writes []write) {
	for place, line := range strings.Split(sc.writes, "; ") {
		if name, text, _ := strings.Cut(line, " "); name == nameOf(replica) {
			w := write{text: text, place: place}
			switch command, key, _ := strings.Cut(text, " "); command {
			case "SET", "SETLONG", "APPEND", "DEL":
				w.register = key
			}
			writes = append(writes, w)
		}
	}
	return writes
}

func (w write) wall() int64 { return 100 * int64(w.place+1) }

func (w write) run(tx *store.Tx) {
	words := append(strings.Fields(w.text), "", "")
	key, name, amount := []byte(words[1]), []byte(words[2]), int64(1)<<w.place
	switch words[0] {
	case "SET":
		tx.Set(key, []byte("1000"), store.NoDeadline)
	case "SETLONG":
		tx.Set(key, make([]byte, 200), store.NoDeadline)
	case "APPEND":
		value, _ := tx.Get(key)
		tx.Patch(key, len(value), []byte("more"))
	case "DEL":
		tx.Delete(key)
	case "FLUSHALL":
		tx.FlushAll()
	case "INCR":
		value, _ := tx.Get(key)
		tx.CountTo(key, integer(value)+amount)
	case "HINCR":
		field, _ := tx.Lookup(key, name)
		tx.CountFieldTo(key, name, integer(field.Value)+amount)
	case "SADD":
		if tx.Type(key) != store.String {
			tx.AddMember(key, name)
		}
	case "SREM":
		tx.Remove(key, name)
	default:
		panic("explore: unknown write " + w.text)
	}
}

func integer(text []byte) int64 {
	n, _ := strconv.ParseInt(string(text), 10, 64)
	return n
}
