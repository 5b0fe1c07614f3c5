package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/testkit"
)

var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "godwit-maelstrom")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	binary = filepath.Join(dir, "node")
	code := 1
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-o", binary, ".").CombinedOutput(); err != nil {
		fmt.Fprintf(os.Stderr, "build godwit-maelstrom: %v\n%s", err, out)
	} else {
		code = m.Run()
	}
	os.RemoveAll(dir)
	os.Exit(code)
}

const (
	members = 5
	// queued is how many lines may wait for a node. Later ones from peers are lost.
	queued = 1024
)

// rig stands in for Maelstrom: it runs the nodes, carries their lines, and is their
// one client.
type rig struct {
	t       *testing.T
	log     *testkit.Log
	inputs  map[string]chan string
	replies chan reply
	lastID  int

	mu sync.Mutex
	// apart is the node that is cut off, if any.
	apart string
}

type reply struct {
	Type, ID              string
	Code                  int
	InReplyTo             int `json:"in_reply_to"`
	Echo, Value, Messages json.RawMessage
}

func nodeName(i int) string { return fmt.Sprint("n", i%members) }

func newRig(t *testing.T, workload string) *rig {
	r := &rig{t: t, log: testkit.NewLog(t), inputs: map[string]chan string{}, replies: make(chan reply, queued)}
	var names []string
	for i := range members {
		names = append(names, nodeName(i))
		r.inputs[nodeName(i)] = make(chan string, queued)
	}
	list, _ := json.Marshal(names)
	for i, name := range names {
		r.start(workload, r.inputs[name])
		r.call(i, "init", fmt.Sprintf(`,"node_id":%q,"node_ids":%s`, name, list))
	}
	return r
}

// start runs a node until the test ends, when it must exit cleanly at the end of its input.
func (r *rig) start(workload string, input chan string) {
	cmd := exec.Command(binary, workload)
	cmd.Stderr = r.log
	stdin, errIn := cmd.StdinPipe()
	stdout, errOut := cmd.StdoutPipe()
	if errIn != nil || errOut != nil {
		r.t.Fatal(errIn, errOut)
	}
	if err := cmd.Start(); err != nil {
		r.t.Fatal(err)
	}
	var pipes sync.WaitGroup
	pipes.Go(func() { r.route(stdout) })
	pipes.Go(func() {
		defer stdin.Close()
		for {
			select {
			case line := <-input:
				fmt.Fprintln(stdin, line)
			case <-r.t.Context().Done():
				return
			}
		}
	})
	r.t.Cleanup(func() {
		pipes.Wait()
		if err := cmd.Wait(); err != nil {
			r.t.Errorf("a node ended with %v", err)
		}
	})
}

func (r *rig) route(output io.Reader) {
	lines := bufio.NewScanner(output)
	lines.Buffer(nil, 1<<24)
	for lines.Scan() {
		var m struct {
			Src, Dest string
			Body      reply
		}
		switch err := json.Unmarshal(lines.Bytes(), &m); {
		case err == nil && m.Dest == "client":
			r.replies <- m.Body
		case err != nil || r.inputs[m.Dest] == nil:
			r.t.Errorf("a node wrote %q", lines.Text())
		case r.connected(m.Src, m.Dest):
			select {
			case r.inputs[m.Dest] <- lines.Text():
			default:
			}
		}
	}
}

func (r *rig) connected(a, b string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return a != r.apart && b != r.apart
}

// isolate cuts one node off, and heals any earlier cut. The empty name cuts none.
func (r *rig) isolate(name string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.apart = name
}

// call makes a request that must succeed. fields is the rest of its body, as JSON.
func (r *rig) call(node int, typ, fields string) reply {
	r.t.Helper()
	got := r.try(node, typ, fields)
	if got.Type != typ+"_ok" {
		r.t.Fatalf("%s%s got %s", typ, fields, got.Type)
	}
	return got
}

// try is call for a request that may fail.
func (r *rig) try(node int, typ, fields string) reply {
	r.t.Helper()
	r.lastID++
	r.inputs[nodeName(node)] <- fmt.Sprintf(`{"src":"client","dest":%q,"body":{"type":%q,"msg_id":%d%s}}`, nodeName(node), typ, r.lastID, fields)
	select {
	case got := <-r.replies:
		if got.InReplyTo != r.lastID {
			r.t.Fatalf("request %d, %s%s, got %s in reply to %d", r.lastID, typ, fields, got.Type, got.InReplyTo)
		}
		return got
	case <-time.After(testkit.Patience):
		r.t.Fatalf("%s did not answer %s", nodeName(node), typ)
		return reply{}
	}
}

// awaitAll reads from each node until show gives want.
func (r *rig) awaitAll(fields, want string, show func(reply) string) {
	r.t.Helper()
	for i := range members {
		testkit.Eventually(r.t, func() error {
			if got := show(r.call(i, "read", fields)); got != want {
				return fmt.Errorf("%s reads %s, want %s", nodeName(i), got, want)
			}
			return nil
		})
	}
}
