package maelstrom

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"testing"
)

const initAlone = `{"type":"init","msg_id":1,"node_id":"n0","node_ids":["n0"]}`

func request(body string) string { return `{"src":"c1","dest":"n0","body":` + body + "}\n" }

func quietNode(t *testing.T, workload string, out io.Writer) *node {
	t.Helper()
	n, err := newNode(workload, out, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	return n
}

// TestReplies gives, for each workload, requests in turn and a part of each reply.
func TestReplies(t *testing.T) {
	registers := [][2]string{
		{`"type":"read","key":1`, `"code":20`},
		{`"type":"cas","key":1,"from":1,"to":2`, `"code":20`},
		{`"type":"write","key":1,"value":3`, `"write_ok"`},
		{`"type":"read","key":"1"`, `"code":20`},
		{`"type":"cas","key":1,"from":1,"to":2`, `"code":22`},
		{`"type":"cas","key":1,"from":3,"to":"x"`, `"cas_ok"`},
		{`"type":"cas","key":1,"from":"x"`, `"code":12`},
		{`"type":"write","key":1`, `"code":12`},
		{`"type":"read","key":1`, `"value":"x"}`},
	}
	for workload, exchanges := range map[string][][2]string{
		"echo": {
			{`"type":"echo","echo":{"a":[1,"\n"]}`, `"type":"echo_ok","in_reply_to":7,"echo":{"a":[1,"\n"]}`},
			{`"type":"echo"`, `"code":12`},
			{`"type":"read"`, `"code":10`},
			{`"type":"echo","echo":1,"node_ids":5`, `"code":12`},
			{`"type":"init","node_id":"n1","node_ids":["n1"]`, `"code":14`},
		},
		"pn-counter": {
			{`"type":"read"`, `"value":0}`},
			{`"type":"add","delta":5`, `"add_ok"`},
			{`"type":"add","delta":-7`, `"add_ok"`},
			{`"type":"add","delta":1.5`, `"code":14,"text":"ERR value is not an integer`},
			{`"type":"add"`, `"code":12`},
			{`"type":"read"`, `"value":-2}`},
		},
		"lin-kv":   registers,
		"plain-kv": registers,
		"txn-list-append": {
			{`"type":"txn","txn":[["r",1,null],["append",1,5],["append",1,6],["r",1,null]]`, `"txn":[["r",1,null],["append",1,5],["append",1,6],["r",1,[5,6]]]`},
			{`"type":"txn","txn":[["w",1,5]]`, `"code":12`},
			{`"type":"txn","txn":[]`, `"txn":[]`},
		},
		"txn-rw-register": {
			{`"type":"txn","txn":[["r",1,null],["w",1,5],["r",1,null]]`, `"txn":[["r",1,null],["w",1,5],["r",1,5]]`},
			{`"type":"txn","txn":[["w",1]]`, `"code":12`},
		},
		"g-set": {
			{`"type":"read"`, `"value":[]}`},
			{`"type":"add","element":4`, `"add_ok"`},
			{`"type":"add","element":4`, `"add_ok"`},
			{`"type":"add"`, `"code":12`},
			{`"type":"read"`, `"value":[4]}`},
		},
		"broadcast": {
			{`"type":"topology","topology":{"n0":[]}`, `"topology_ok"`},
			{`"type":"broadcast","message":"m"`, `"broadcast_ok"`},
			{`"type":"read"`, `"messages":["m"]}`},
		},
	} {
		var out bytes.Buffer
		n := quietNode(t, workload, &out)
		n.receive([]byte(request(initAlone)))
		for _, x := range exchanges {
			out.Reset()
			n.receive([]byte(request(`{"msg_id":7,` + x[0] + `}`)))
			for out.Len() == 0 {
				n.tick()
			}
			if got := out.String(); !strings.HasPrefix(got, `{"src":"n0","dest":"c1",`) || !strings.Contains(got, x[1]) {
				t.Errorf("%s: {%s} got %s, want %s", workload, x[0], got, x[1])
			}
		}
	}
}

func TestNodeIsSilentUntilTheRunIsUnderWay(t *testing.T) {
	var out bytes.Buffer
	n := quietNode(t, "echo", &out)
	for _, step := range []struct {
		body, want string
		toPeer     bool
	}{
		{`{"type":"datagram","data":"AAAA"}`, "", false},
		{`{"type":"echo","msg_id":1,"echo":1}`, `"code":11`, false},
		{`{"type":"init","msg_id":2,"node_id":"n0","node_ids":["n1"]}`, `"code":12`, false},
		{`{"type":"init","msg_id":3,"node_id":"n0","node_ids":["n0","n1"]}`, `"init_ok"`, false},
		{`{"type":"echo","msg_id":4,"echo":1}`, `"echo_ok"`, true},
	} {
		out.Reset()
		n.receive([]byte(request(step.body)))
		n.tick()
		if got := out.String(); !strings.Contains(got, step.want) || strings.Contains(got, `"dest":"n1"`) != step.toPeer {
			t.Errorf("after %s the node wrote %s; want %s, and a message to its peer: %v", step.body, got, step.want, step.toPeer)
		}
	}
}

func TestServeGoesOnAfterABadLineAndEndsWithItsInput(t *testing.T) {
	var out, log bytes.Buffer
	if err := Serve("echo", strings.NewReader("not JSON\n\n"+request(initAlone)), &out, &log); err != nil {
		t.Fatal(err)
	}
	if want := `{"src":"n0","dest":"c1","body":{"type":"init_ok","in_reply_to":1}}` + "\n"; out.String() != want {
		t.Errorf("the output is %s, want %s", &out, want)
	}
	if got := strings.Count(log.String(), "ignored a line"); got != 2 {
		t.Errorf("%d lines were logged as ignored, want 2:\n%s", got, &log)
	}
}

func TestServeStopsWhenItsOutputIsClosed(t *testing.T) {
	r, w := io.Pipe()
	r.Close()
	if err := Serve("echo", strings.NewReader(request(initAlone)), w, io.Discard); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("Serve returned %v, want the error of the write", err)
	}
}

// FuzzReceive checks that no input makes a node panic, write a line that is not a
// message, answer a line twice, or stop answering.
func FuzzReceive(f *testing.F) {
	names := workloadNames()
	for i := range names {
		f.Add(uint8(i), request(`{"type":"add","msg_id":2,"delta":-1,"element":[1]}`)+request(`{"type":"read","msg_id":3,"key":0}`))
		f.Add(uint8(i), request(`{"type":"write","msg_id":2,"key":0,"value":{}}`)+request(`{"type":"cas","msg_id":3,"key":0,"from":{},"to":null}`))
		f.Add(uint8(i), request(`{"type":"txn","msg_id":2,"txn":[["w",1,2],["r",1]]}`)+request(`{"type":"raft","data":"AQID"}`))
		f.Add(uint8(i), request(`{"type":"echo","msg_id":"2","echo":"é"}`)+request(`{"type":"generate","msg_id":3}`))
		f.Add(uint8(i), request(`{"type":"stream","data":"AQIDBAUGBwgJCg=="}`)+request(`{"type":"broadcast","msg_id":3,"message":1}`))
	}
	f.Fuzz(func(t *testing.T, workload uint8, input string) {
		var out bytes.Buffer
		n := quietNode(t, names[int(workload)%len(names)], &out)
		n.receive([]byte(request(initAlone)))
		for n.underWay = true; n.strong.engine != nil && !n.strong.engine.Led(); {
			n.tick()
		}
		for line := range strings.Lines(input) {
			out.Reset()
			n.receive([]byte(line))
			if n.writeErr != nil {
				t.Fatalf("the answer to %q was not written: %v", line, n.writeErr)
			}
			if err := checkAnswer(out.Bytes()); err != nil {
				t.Fatalf("the answer to %q: %v", line, err)
			}
		}
		out.Reset()
		if n.receive([]byte(request(initAlone))); !strings.Contains(out.String(), "running already") {
			t.Fatalf("a second init got %s", &out)
		}
	})
}

func checkAnswer(output []byte) error {
	if len(output) == 0 {
		return nil
	}
	var m message
	if err := json.Unmarshal(output, &m); err != nil {
		return err
	}
	if bytes.Count(output, []byte("\n")) != 1 || m.Dest == "" || m.Body.InReplyTo == nil {
		return fmt.Errorf("%q is not one reply", output)
	}
	return nil
}
