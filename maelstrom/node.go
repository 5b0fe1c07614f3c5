package maelstrom

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/replica"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/version"
)

// backlogBytes is so small that a partition of a second or two overflows it, and a
// run tests repair as well as deltas.
const backlogBytes = 2 << 10

// node handles one message at a time, so the commands of a request run together.
type node struct {
	// One of workload and strongWorkload is set.
	workload       workload
	strongWorkload strongWorkload
	log            *slog.Logger
	out            *json.Encoder
	// writeErr is the first failure of out, after which the node must stop.
	writeErr error
	started  time.Time

	// The rest is set by Maelstrom's init message.
	name     string
	origin   crdt.Origin
	engine   *replica.Engine
	executor *command.Executor
	session  *command.Session
	strong   strongKeys
	// underWay says that a client's request or a peer's message has come. Until then
	// some members may not exist, and Maelstrom stops listening to a node that
	// writes to one of those.
	underWay bool
	// repaired is the count of repaired keys as last logged.
	repaired uint64
}

func newNode(name string, out io.Writer, log *slog.Logger) (*node, error) {
	if names := workloadNames(); !slices.Contains(names, name) {
		return nil, fmt.Errorf("unknown workload %q: use one of %s", name, strings.Join(names, ", "))
	}
	return &node{workload: workloads()[name], strongWorkload: strongWorkloads()[name], log: log, out: json.NewEncoder(out), started: time.Now()}, nil
}

func workloadNames() []string {
	names := slices.AppendSeq(slices.Collect(maps.Keys(workloads())), maps.Keys(strongWorkloads()))
	slices.Sort(names)
	return names
}

func (n *node) now() replica.Now {
	now := time.Now()
	return replica.Now{Wall: now.UnixNano(), Mono: now.Sub(n.started)}
}

func (n *node) tick() {
	if !n.underWay {
		return
	}
	if n.strong.engine != nil {
		n.strong.Tick(n.now())
		n.flushStrong()
		return
	}
	for more := true; more; {
		more = n.engine.Tick(n.now())
	}
	var repaired uint64
	for _, p := range n.engine.Status().Peers {
		repaired += p.RepairedKeys
	}
	if repaired != n.repaired {
		n.log.Info("repair changed keys", "keys", repaired-n.repaired)
		n.repaired = repaired
	}
}

func (n *node) receive(line []byte) {
	var m message
	// A field of the wrong type spoils only itself, so its request can be answered.
	err := json.Unmarshal(line, &m)
	switch request := &m.Body; {
	case request.Type == typeDatagram && err == nil:
		n.fromPeer(replica.Datagram, request.Data)
	case request.Type == typeStream && err == nil:
		n.fromPeer(replica.Stream, request.Data)
	case request.Type == typeRaft && err == nil:
		n.fromVoter(request.Data)
	case m.Src == "" || m.Dest == "" || request.MsgID == nil:
		n.log.Warn("ignored a line of input", "error", errors.Join(errNoRequest, err))
	case err != nil:
		n.answer(&m, body{}, &refusal{malformed, err.Error()})
	case n.strong.engine != nil && n.strongWorkload[request.Type] != nil:
		n.beginStrong(&m, n.strongWorkload[request.Type])
	default:
		reply, refused := n.handle(request)
		n.answer(&m, reply, refused)
	}
}

var errNoRequest = errors.New("a request needs src, dest and body.msg_id")

// fromPeer drops what comes before init; the peer sends it again.
func (n *node) fromPeer(path replica.Path, data []byte) {
	if n.engine != nil {
		n.underWay = true
		n.engine.Receive(n.now(), path, data)
	}
}

func (n *node) fromVoter(data []byte) {
	if n.strong.engine == nil {
		return
	}
	n.underWay = true
	if err := n.strong.engine.Receive(n.now(), data); err != nil {
		n.log.Warn("ignored a message", "error", err)
	}
	n.flushStrong()
}

func (n *node) handle(request *body) (body, *refusal) {
	switch handler := n.workload[request.Type]; {
	case request.Type == "init":
		return body{}, n.start(request.NodeID, request.NodeIDs)
	case handler == nil && n.strongWorkload[request.Type] == nil:
		return body{}, &refusal{notSupported, fmt.Sprintf("this workload has no request %q", request.Type)}
	case n.engine == nil:
		return body{}, &refusal{unavailable, "init must come first"}
	default:
		n.underWay = true
		defer func() { n.engine.Flush(n.now()) }()
		return handler(n, request)
	}
}

func (n *node) start(name string, members []string) *refusal {
	if n.engine != nil {
		return &refusal{aborted, fmt.Sprintf("this node is running already, as %q", n.name)}
	}
	if !slices.Contains(members, name) || slices.Contains(members, "") {
		return &refusal{malformed, "node_ids must be names, with node_id among them"}
	}
	n.name, n.origin = name, crdt.Origin(rand.Uint64N(1<<64-1)+1)
	data := store.New(store.Config{Origin: n.origin, Replicated: true})
	n.engine = replica.New(replica.Config{Name: name, Store: data, Network: n, Log: n.log, BacklogBytes: backlogBytes})
	n.engine.SetRoster(members, true)
	settings := config.Defaults()
	settings.NodeName = name
	if n.strongWorkload != nil {
		n.strong.Strong = command.NewStrong([]string{strongPrefix}, func() {})
	}
	n.executor = command.New(command.Config{Store: data, Settings: config.NewLive(settings), Strong: n.strong.Strong, Version: version.String()})
	if n.session = n.executor.NewSession("", ""); n.strongWorkload != nil {
		return n.startStrong(members)
	}
	return nil
}

func (n *node) answer(request *message, reply body, refused *refusal) {
	reply.Type = request.Body.Type + "_ok"
	if refused != nil {
		reply = body{Type: "error", Code: refused.code, Text: refused.text}
	}
	reply.InReplyTo = request.Body.MsgID
	n.send(message{Src: request.Dest, Dest: request.Src, Body: reply})
}

func (n *node) send(m message) {
	if n.writeErr == nil {
		n.writeErr = n.out.Encode(m)
	}
}

// SendDatagram and SendStream make a node its engine's replica.Network.
func (n *node) SendDatagram(to string, msg []byte) {
	n.send(message{Src: n.name, Dest: to, Body: body{Type: typeDatagram, Data: msg}})
}

// SendStream never reports a stream down: Maelstrom loses and reorders messages
// without a word, which is harsher than gRPC.
func (n *node) SendStream(to string, msg []byte) bool {
	n.send(message{Src: n.name, Dest: to, Body: body{Type: typeStream, Data: msg}})
	return true
}
