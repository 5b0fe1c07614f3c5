package model

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
)

// types gives the type that each kind of cell is a part of.
var types = map[string]string{
	"string": "string", "field": "hash", "member": "set", "score": "zset", "item": "list", "registers": "hyperloglog",
	"entry": "stream", "entries-added": "stream", "created": "stream",
}

// attendants are the kinds that are part of a type, and alone do not make a key exist.
var attendants = map[string]string{
	"last-id": "stream", "max-deleted-id": "stream", "pending": "stream", "consumer": "stream",
	"mark": "stream", "passed": "stream", "progress": "stream", "start": "stream", "group": "stream",
}

func typeOf(w *write) string { return cmp.Or(types[w.Kind], attendants[w.Kind]) }

// Reading is what a client should see of a key.
type Reading struct {
	// Type is empty if there is no such key.
	Type string
	// Deadline is in Unix milliseconds, or 0.
	Deadline int64
	// Contents is a string's value, a list's items or a stream's values in order, or
	// else each name and its value or score, in the order of the names.
	Contents []string
}

func (r Reading) String() string {
	return fmt.Sprintf("%s %q until %d", r.Type, r.Contents, r.Deadline)
}

// Read returns what the node should show of a key, at a time in Unix milliseconds.
func (n *Node) Read(k Key, now int64) Reading { return read(onKey(n.held, k), now) }

// Overdue returns a write that expiry has yet to delete, or nil.
func (n *Node) Overdue(now int64) fmt.Stringer {
	for _, w := range n.held {
		// A TTL with no key waits for its deadline like any other.
		if types[w.Kind] != "" {
			continue
		}
		if held := onKey(n.held, w.Key); shown(held, now) == "" && deadline(held) < now {
			return w
		}
	}
	return nil
}

func deadline(held []*write) (ms int64) {
	for _, w := range held {
		if w.Kind == "ttl" {
			ms, _ = strconv.ParseInt(w.Value, 10, 64)
		}
	}
	return ms
}

// shown returns the type of the latest of a key's writes, unless the key has expired.
func shown(held []*write, now int64) string {
	exists := map[string]bool{}
	for _, w := range held {
		exists[types[w.Kind]] = types[w.Kind] != ""
	}
	last := latest(only(held, func(w *write) bool { return exists[typeOf(w)] }))
	if due := deadline(held); last == nil || due != 0 && due < now {
		return ""
	}
	return typeOf(last)
}

func latest(writes []*write) *write {
	if len(writes) == 0 {
		return nil
	}
	return slices.MaxFunc(writes, func(a, b *write) int { return a.Stamp.Compare(b.Stamp) })
}

func read(held []*write, now int64) Reading {
	r := Reading{Type: shown(held, now)}
	if r.Type == "" {
		return r
	}
	r.Deadline = deadline(held)
	elements := map[string][]*write{}
	for _, w := range only(held, func(w *write) bool { return typeOf(w) == r.Type }) {
		elements[w.Element] = append(elements[w.Element], w)
	}
	for _, name := range slices.Sorted(maps.Keys(elements)) {
		switch r.Type {
		case "string", "list":
			r.Contents = append(r.Contents, value(elements[name]))
		case "hash", "zset":
			r.Contents = append(r.Contents, name, value(elements[name]))
		case "set":
			r.Contents = append(r.Contents, name)
		case "stream":
			// Of an entry's one field, "f", the value is all that follows it.
			if w := latest(only(elements[name], func(w *write) bool { return w.Kind == "entry" })); w != nil {
				r.Contents = append(r.Contents, w.Value[len("\x02\x01f\x00"):])
			}
		}
	}
	return r
}

// value returns the latest value written to one place, plus all of its increments.
// A value that is not a number hides them.
func value(writes []*write) string {
	text := "0"
	last := latest(only(writes, func(w *write) bool { return !w.Counter }))
	if last != nil && last.Kind == "score" {
		text = decimal(math.Float64frombits(binary.LittleEndian.Uint64([]byte(last.Value))))
	} else if last != nil {
		text = last.Value
	}
	sum, ok := number(text)
	increments := only(writes, func(w *write) bool { return w.Counter })
	if !ok || len(increments) == 0 {
		return text
	}
	for _, w := range increments {
		sum += w.amount
	}
	return decimal(sum)
}

var numeric = regexp.MustCompile(`^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)$`)

// number is exact for what runs write: small multiples of a half.
func number(text string) (float64, bool) {
	f, err := strconv.ParseFloat(text, 64)
	return f, err == nil && numeric.MatchString(text)
}

func decimal(f float64) string { return strconv.FormatFloat(f, 'f', -1, 64) }
