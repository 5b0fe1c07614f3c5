// Package linear makes a workload of registers, locks, counters and queues, and checks its
// history for linearizability with Porcupine. Tests drive it, on sockets or in simulation.
package linear

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/godwitdb/godwit/resp"
)

// checkPatience bounds the search for one key.
const checkPatience = time.Minute

// input is one operation. A key's state is a string: "" if absent, and a queue's items apart by spaces.
type input struct{ verb, key, value, expected string }

// output is a reply as text, with "" for a null.
type output struct {
	text    string
	unknown bool
}

func step(state string, in input) (next, reply string) {
	switch in.verb {
	case "GET":
		return state, state
	case "SET":
		return in.value, "OK"
	case "SETNX":
		if state != "" {
			return state, "0"
		}
		return in.value, "1"
	case "GETDEL":
		return "", state
	case "EXEC":
		if state != in.expected {
			return state, ""
		}
		return in.value, "OK"
	case "INCR":
		n, _ := strconv.Atoi(state)
		return strconv.Itoa(n + 1), strconv.Itoa(n + 1)
	case "RPUSH":
		return state + in.value + " ", strconv.Itoa(strings.Count(state, " ") + 1)
	}
	head, rest, _ := strings.Cut(state, " ")
	return rest, head
}

var model = porcupine.Model{
	Init: func() any { return "" },
	Step: func(state, in, out any) (bool, any) {
		next, reply := step(state.(string), in.(input))
		return out.(output).unknown || out.(output).text == reply, next
	},
}

// History collects what its workers do. It is safe for concurrent use.
type History struct {
	// Prefix starts every key.
	Prefix string

	mu      sync.Mutex
	keys    map[string][]porcupine.Operation
	workers int
	tally   Tally
}

// Tally counts operations by how they ended.
type Tally struct{ Answered, Refused, Unknown int }

// Tally returns the counts so far.
func (h *History) Tally() Tally {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.tally
}

// Check returns an error, with the operations on one key, unless the history is linearizable.
func (h *History) Check() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	for key, operations := range h.keys {
		switch porcupine.CheckOperationsTimeout(model, operations, checkPatience) {
		case porcupine.Unknown:
			return fmt.Errorf("the %d operations on %s took too long to check", len(operations), key)
		case porcupine.Illegal:
			var text strings.Builder
			for _, op := range operations {
				fmt.Fprintf(&text, "\n%3d  %v..%v  %v -> %v", op.ClientId, time.Duration(op.Call), time.Duration(op.Return), op.Input, op.Output)
			}
			return fmt.Errorf("%s is not linearizable:%s", key, text.String())
		}
	}
	return nil
}

// Worker is one client. It alternates Next with Done or Lost.
type Worker struct {
	history *History
	id      int
	rng     *rand.Rand
	serial  int

	in    input
	began time.Duration
	// watches says that in is a GET after WATCH, and swap that the next is its EXEC.
	watches bool
	swap    *input
}

// NewWorker returns a worker with a seed of its own.
func (h *History) NewWorker(seed uint64) *Worker {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.workers++
	return &Worker{history: h, id: h.workers, rng: rand.New(rand.NewPCG(seed, uint64(h.workers)))}
}

// Next returns commands to send as one pipeline. Each round has keys of its own, which keeps the check quick.
func (w *Worker) Next(now time.Duration, round int) [][]string {
	w.serial++
	value := fmt.Sprintf("%d.%d", w.id, w.serial)
	if w.began, w.watches = now, false; w.swap != nil {
		w.in, w.swap = *w.swap, nil
		w.in.value = value
		return [][]string{{"MULTI"}, {"SET", w.in.key, value}, {"EXEC"}}
	}
	choice := strings.Fields([]string{
		"register GET", "register GET", "register SET", "register WATCH", "lock SETNX", "lock GETDEL", "lock GET",
		"counter INCR", "counter GET", "queue RPUSH", "queue LPOP", "queue BLPOP",
	}[w.rng.IntN(12)])
	key, verb := fmt.Sprintf("%s%s:%d", w.history.Prefix, choice[0], round), choice[1]
	switch w.in = (input{verb: verb, key: key, value: value}); verb {
	case "WATCH":
		w.in.verb, w.watches = "GET", true
		return [][]string{{"UNWATCH"}, {"WATCH", key}, {"GET", key}}
	case "BLPOP":
		return [][]string{{verb, key, "0.1"}}
	case "SET", "SETNX", "RPUSH":
		return [][]string{{verb, key, value}}
	}
	return [][]string{{verb, key}}
}

// Done takes the replies. The error is for one that the workload cannot explain.
func (w *Worker) Done(now time.Duration, replies []resp.Value) error {
	reply := replies[len(replies)-1]
	code, _, _ := strings.Cut(reply.Text, " ")
	switch {
	case reply.Kind == resp.Error && code == "UNCERTAIN":
		w.Lost()
		return nil
	case reply.Kind == resp.Error && (code == "TRYAGAIN" || code == "LOADING"):
		w.record(func(t *Tally) { t.Refused++ }, nil)
		return nil
	case reply.Kind == resp.Error:
		return fmt.Errorf("%v: %s", w.in, reply.Text)
	case len(reply.Elems) > 0:
		reply = reply.Elems[len(reply.Elems)-1]
	case w.in.verb == "EXEC":
		// A key may have changed and changed back, so an abort says nothing.
		w.record(func(t *Tally) { t.Answered++ }, nil)
		return nil
	}
	text := reply.Text
	if reply.Kind == resp.Int {
		text = strconv.FormatInt(reply.Int, 10)
	}
	if w.watches && !slices.ContainsFunc(replies, func(v resp.Value) bool { return v.Kind == resp.Error }) {
		w.swap = &input{verb: "EXEC", key: w.in.key, expected: text}
	}
	w.record(func(t *Tally) { t.Answered++ }, &porcupine.Operation{Output: output{text: text}, Return: int64(now)})
	return nil
}

// Lost says that the operation may take effect at any time from its start, or never.
func (w *Worker) Lost() {
	op := &porcupine.Operation{Output: output{unknown: true}, Return: math.MaxInt64}
	if w.in.verb == "GET" {
		op = nil
	}
	w.record(func(t *Tally) { t.Unknown++ }, op)
}

// Reconnected says that the worker's WATCH has gone with its connection.
func (w *Worker) Reconnected() { w.swap = nil }

func (w *Worker) record(count func(*Tally), op *porcupine.Operation) {
	h := w.history
	h.mu.Lock()
	defer h.mu.Unlock()
	if count(&h.tally); op == nil {
		return
	}
	if h.keys == nil {
		h.keys = map[string][]porcupine.Operation{}
	}
	op.ClientId, op.Input, op.Call = w.id, w.in, int64(w.began)
	h.keys[w.in.key] = append(h.keys[w.in.key], *op)
}
