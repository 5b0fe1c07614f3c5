package sim

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/godwitdb/godwit/internal/sim/model"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

// operation is one way to write, and its conflict rule.
type operation struct {
	// command is its words. Those that are keys of [blanks] are filled in at random.
	command string
	weight  int
	// key and other are the rules for $key and $other. The run fills in the key and
	// the element, and the amount if there is a $by or a $half.
	key, other model.Effect
	// effects, if set, replaces them, for a command that names no key.
	effects func(d *draw) []model.Effect
	// otherDB puts $other in the database $db, sameName gives it the name of $key,
	// and copies the contents.
	otherDB, sameName, copies bool
}

// families lists the tables of operations. A run uses keyOperations and some of these.
func families() [][]operation {
	return [][]operation{
		stringOperations(), counterOperations(), patchOperations(),
		hashOperations(), setOperations(), listOperations(), sortedSetOperations(),
		hyperLogLogOperations(), streamOperations(), scriptOperations(),
	}
}

// draw is the random choices for one command.
type draw struct {
	*run
	node             *Node
	db, otherDB      int
	key, other, name string
	by               float64
}

var blanks = map[string]func(d *draw) string{
	"$key":   func(d *draw) string { return d.key },
	"$other": func(d *draw) string { return d.other },
	"$here":  func(d *draw) string { return strconv.Itoa(d.db) },
	"$db":    func(d *draw) string { return strconv.Itoa(d.otherDB) },
	"$name":  func(d *draw) string { return d.name },
	"$text":  (*draw).text,
	"$long":  func(d *draw) string { return d.text() + strings.Repeat(".", pick(d.rng, []int{125, 200, 1020, 1500})) },
	"$n":     func(d *draw) string { return strconv.Itoa(d.rng.IntN(100)) },
	"$bit":   func(d *draw) string { return strconv.Itoa(200 + d.rng.IntN(3000)) },
	"$index": func(d *draw) string { return strconv.Itoa(d.rng.IntN(6) - 3) },
	"$ms":    func(d *draw) string { return strconv.Itoa(pick(d.rng, []int{50, 400, 1500, 1e7}) + d.rng.IntN(500)) },
	"$by":    func(d *draw) string { return d.amount(1) },
	"$half":  func(d *draw) string { return d.amount(0.5) },

	"$library": (*draw).library,
}

func (d *draw) text() string {
	d.serial++
	return "v" + strconv.Itoa(d.serial)
}

func (d *draw) amount(unit float64) string {
	d.by = unit * float64((1+d.rng.IntN(9))*pick(d.rng, []int{1, 1, -1}))
	return strconv.FormatFloat(d.by, 'f', -1, 64)
}

func (r *run) chooseWorkload() {
	all := families()
	r.rng.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	chosen := slices.Concat(all[:min(pick(r.rng, []int{1, 1, 2, 3, len(all)}), len(all))]...)
	for _, family := range [][]operation{keyOperations(), expiryOperations(), databaseOperations()} {
		for _, op := range family {
			if r.chance(0.5) {
				chosen = append(chosen, op)
			}
		}
	}
	for _, op := range chosen {
		r.operations = append(r.operations, slices.Repeat([]operation{op}, op.weight)...)
	}
	for i := range pick(r.rng, []int{2, 3, 6, 20}) + min(r.cfg.Factor, 1)*r.cfg.Partitions {
		r.keys = append(r.keys, "k"+strconv.Itoa(i))
	}
	r.databases = pick(r.rng, []int{1, 1, 2})
}

// burst runs a few commands at one instant, so that they race.
func (r *run) burst() {
	for range 1 + r.rng.IntN(4) {
		if n := r.anyNode(awake); n != nil {
			r.command(n)
			if r.profile.severity >= severe && r.chance(0.05) {
				r.keepCopy(n)
			}
		}
	}
}

// command runs one random operation on a node, or a transaction of several.
func (r *run) command(n *Node) {
	if len(r.keysOf(n)) < 2 {
		return
	}
	db, cl := r.rng.IntN(r.databases), n.client
	if r.chance(0.3) {
		cl = n.Connect()
	}
	cl.do("SELECT", strconv.Itoa(db))
	cmd := model.Command{Now: n.Wall() / 1e6, After: n.store.Clock()}
	failures := n.drive.failures
	if r.chance(0.1) {
		cmd.Effects = r.transaction(cl, db)
	} else {
		args, effects := r.fill(n, db, pick(r.rng, r.operations))
		cl.Do(args...)
		cmd.Effects = r.applied(n, cl.outcome, effects)
	}
	cmd.UpTo = n.store.Clock()
	w := r.watches[n.index]
	r.traceCells(n)
	r.check(n, w.view.Ran(cmd, cellsOf(n.store)))
	if r.fuseBlown(n) {
		return
	}
	if roots := n.store.Roots(); !slices.Equal(roots, w.roots) {
		w.roots = roots
		r.answered(n, cl.answer, n.drive.failures != failures)
	}
	r.read(n, db, pick(r.rng, r.keysOf(n)))
}

// transaction runs a few operations, no two of them on one key, and returns their effects.
func (r *run) transaction(cl *Client, db int) (all []model.Effect) {
	var queued [][]model.Effect
	cl.Do("MULTI")
	for range 4 {
		op := pick(r.rng, r.operations)
		args, effects := r.fill(cl.node, db, op)
		if op.effects == nil && !slices.ContainsFunc(slices.Concat(queued...), func(e model.Effect) bool {
			return e.Key == effects[0].Key || e.Key == effects[len(effects)-1].Key
		}) {
			r.applied(cl.node, cl.Do(args...), nil)
			queued = append(queued, effects)
		}
	}
	cl.Do("EXEC")
	for i, reply := range cl.outcome.Elems {
		all = append(all, r.applied(cl.node, reply, queued[i])...)
	}
	return all
}

// applied returns the effects of a command, given its reply.
func (r *run) applied(n *Node, reply resp.Value, effects []model.Effect) []model.Effect {
	if reply.Kind != resp.Error {
		return effects
	}
	if strings.Contains(reply.Text, "unknown") || strings.Contains(reply.Text, "syntax") || strings.Contains(reply.Text, "arguments") {
		r.check(n, fmt.Errorf("an operation is malformed: %s", reply.Text))
	}
	return nil
}

// fill makes a command of an operation.
func (r *run) fill(n *Node, db int, op operation) (args []string, effects []model.Effect) {
	keys := r.keysOf(n)
	i := r.rng.IntN(len(keys))
	d := &draw{
		run: r, node: n, db: db, otherDB: r.rng.IntN(r.databases), name: "m" + strconv.Itoa(r.rng.IntN(4)),
		key: keys[i], other: keys[(i+1+r.rng.IntN(len(keys)-1))%len(keys)],
	}
	for _, word := range strings.Fields(op.command) {
		if word == "$many" {
			for range 5 + r.rng.IntN(35) {
				args = append(args, d.text())
			}
		} else if blank := blanks[word]; blank != nil {
			args = append(args, blank(d))
		} else {
			args = append(args, word)
		}
	}
	if op.effects != nil {
		return args, op.effects(d)
	}
	key, other := op.key, op.other
	key.Key, key.Element, key.Adds = model.Key{DB: r.storedDB(n, db), Name: d.key}, d.name, d.by
	other.Key, other.Element = model.Key{DB: key.DB, Name: d.other}, d.name
	if op.otherDB {
		other.DB = r.storedDB(n, d.otherDB)
	}
	if op.sameName {
		other.Name = d.key
	}
	if op.copies {
		other.Copies = &key.Key
	}
	if other.Key == key.Key || op.other == (model.Effect{}) {
		return args, []model.Effect{key}
	}
	return args, []model.Effect{key, other}
}

// layoutKey is the register that SWAPDB writes: four bits for each database number.
var layoutKey = model.Key{DB: store.Databases, Name: "databases"}

// storedDB returns the stored database that a number names on a node.
func (r *run) storedDB(n *Node, db int) int {
	layout := r.watches[n.index].view.Read(layoutKey, 0).Contents
	if layout == nil {
		return db
	}
	return int(binary.LittleEndian.Uint64([]byte(layout[0])) >> (4 * db) & 15)
}
