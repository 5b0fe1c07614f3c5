package main

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/testkit"
)

// writes overflow the backlog of a node that makes a fifth of them.
const writes = 500

func value(got reply) string { return string(got.Value) }

func TestEcho(t *testing.T) {
	if got := newRig(t, "echo").call(3, "echo", `,"echo":["text",1]`).Echo; string(got) != `["text",1]` {
		t.Errorf("the echo is %s", got)
	}
}

func TestIDsAreUniqueAcrossACut(t *testing.T) {
	r := newRig(t, "unique-ids")
	r.isolate("n0")
	ids := map[string]bool{}
	for i := range writes {
		ids[r.call(i, "generate", "").ID] = true
	}
	if len(ids) != writes {
		t.Errorf("%d requests gave %d different IDs", writes, len(ids))
	}
}

func TestCountersAddUpAfterACut(t *testing.T) {
	for workload, least := range map[string]int{"g-counter": 0, "pn-counter": -5} {
		t.Run(workload, func(t *testing.T) {
			r := newRig(t, workload)
			r.isolate("n0")
			var total, apart int
			for i := range writes {
				delta := least + i%7
				r.call(i, "add", fmt.Sprint(`,"delta":`, delta))
				if total += delta; nodeName(i) == "n0" {
					apart += delta
				}
			}
			if got := value(r.call(0, "read", "")); got != fmt.Sprint(apart) {
				t.Errorf("the node that is cut off reads %s, want its own %d", got, apart)
			}
			r.isolate("")
			r.awaitAll("", fmt.Sprint(total), value)
		})
	}
}

func TestSetsAreRepairedAfterACut(t *testing.T) {
	for _, w := range []struct {
		name, add, field string
		read             func(reply) json.RawMessage
	}{
		{"g-set", "add", "element", func(got reply) json.RawMessage { return got.Value }},
		{"broadcast", "broadcast", "message", func(got reply) json.RawMessage { return got.Messages }},
	} {
		t.Run(w.name, func(t *testing.T) {
			r := newRig(t, w.name)
			r.isolate("n0")
			var want []int
			for i := range writes {
				r.call(i, w.add, fmt.Sprintf(",%q:%d", w.field, i))
				want = append(want, i)
			}
			r.isolate("")
			r.awaitAll("", fmt.Sprint(want), func(got reply) string {
				var elements []int
				if err := json.Unmarshal(w.read(got), &elements); err != nil {
					t.Fatal(err)
				}
				slices.Sort(elements)
				return fmt.Sprint(elements)
			})
			r.log.Await(t, "repair changed keys", 1)
		})
	}
}

// Both sides of a cut swap the same value, which no linearizable register allows.
func TestRegistersConvergeAndAreNotLinearizable(t *testing.T) {
	r := newRig(t, "plain-kv")
	for i := range members {
		r.call(i, "write", fmt.Sprint(`,"key":0,"value":`, i))
	}
	r.awaitAll(`,"key":0`, "4", value)
	r.isolate("n0")
	r.call(0, "cas", `,"key":0,"from":4,"to":5`)
	r.call(1, "cas", `,"key":0,"from":4,"to":6`)
	r.isolate("")
	r.awaitAll(`,"key":0`, "6", value)
}

func TestStrongRegistersRefuseTheMinority(t *testing.T) {
	r := newRig(t, "lin-kv")
	succeeds := func(node int, typ, fields string) (got reply) {
		testkit.Eventually(t, func() error {
			if got = r.try(node, typ, fields); got.Type == "error" {
				return fmt.Errorf("%s got error %d", typ, got.Code)
			}
			return nil
		})
		return got
	}
	succeeds(0, "write", `,"key":0,"value":4`)
	r.isolate("n0")
	succeeds(1, "write", `,"key":0,"value":6`)
	if got := r.try(0, "read", `,"key":0`); got.Code != 11 {
		t.Errorf("the node that is cut off answers %+v", got)
	}
	r.isolate("")
	if got := value(succeeds(0, "read", `,"key":0`)); got != "6" {
		t.Errorf("it then reads %s", got)
	}
}

func TestBadArgumentsNameTheFix(t *testing.T) {
	for args, want := range map[string]string{"": "usage:", "echo extra": "usage:", "kafka": "use one of broadcast, echo,"} {
		out, err := exec.Command(binary, strings.Fields(args)...).CombinedOutput()
		if err == nil || !strings.Contains(string(out), want) {
			t.Errorf("with %q: %v, %s; want a failure and %q", args, err, out, want)
		}
	}
}
