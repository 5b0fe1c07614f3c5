package maelstrom

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/godwitdb/godwit/resp"
)

// workload maps each type of request to the commands that serve it. Keys, values
// and members are stored as their JSON text.
type workload map[string]func(n *node, request *body) (body, *refusal)

const (
	counterKey = "counter"
	setKey     = "set"
)

func workloads() map[string]workload {
	counter := workload{"add": addToCounter, "read": readCounter}
	return map[string]workload{
		"echo":       {"echo": echo},
		"unique-ids": {"generate": generate},
		"g-counter":  counter,
		"pn-counter": counter,
		"g-set":      {"add": addElement, "read": readElements},
		"broadcast":  {"topology": topology, "broadcast": broadcast, "read": readMessages},
		"lin-kv":     {"read": readRegister, "write": writeRegister, "cas": swapRegister},
	}
}

func echo(n *node, request *body) (body, *refusal) {
	if request.Echo == nil {
		return body{}, lacks("echo")
	}
	reply, refused := n.do("ECHO", string(request.Echo))
	return body{Echo: json.RawMessage(reply.Text)}, refused
}

// generate counts under a key of its own origin. A shared counter would give both
// sides of a partition the same next number.
func generate(n *node, _ *body) (body, *refusal) {
	reply, refused := n.do("INCR", "ids:"+n.origin.String())
	return body{ID: fmt.Sprintf("%v-%d", n.origin, reply.Int)}, refused
}

func addToCounter(n *node, request *body) (body, *refusal) {
	if request.Delta == nil {
		return body{}, lacks("delta")
	}
	_, refused := n.do("INCRBY", counterKey, string(request.Delta))
	return body{}, refused
}

func readCounter(n *node, _ *body) (body, *refusal) {
	reply, refused := n.do("GET", counterKey)
	return body{Value: json.RawMessage(cmp.Or(reply.Text, "0"))}, refused
}

func addElement(n *node, request *body) (body, *refusal) {
	return body{}, n.addMember("element", request.Element)
}

func readElements(n *node, _ *body) (body, *refusal) {
	members, refused := n.members()
	return body{Value: members}, refused
}

// topology takes Maelstrom's suggested neighbours as advice: deltas go straight
// to every member.
func topology(*node, *body) (body, *refusal) { return body{}, nil }

func broadcast(n *node, request *body) (body, *refusal) {
	return body{}, n.addMember("message", request.Message)
}

func readMessages(n *node, _ *body) (body, *refusal) {
	members, refused := n.members()
	return body{Messages: members}, refused
}

func (n *node) addMember(field string, member json.RawMessage) *refusal {
	if member == nil {
		return lacks(field)
	}
	_, refused := n.do("SADD", setKey, string(member))
	return refused
}

func (n *node) members() (json.RawMessage, *refusal) {
	reply, refused := n.do("SMEMBERS", setKey)
	members := make([]string, len(reply.Elems))
	for i, member := range reply.Elems {
		members[i] = member.Text
	}
	return json.RawMessage("[" + strings.Join(members, ",") + "]"), refused
}

func readRegister(n *node, request *body) (body, *refusal) {
	if request.Key == nil {
		return body{}, lacks("key")
	}
	reply, refused := n.do("GET", string(request.Key))
	if reply.Kind == resp.Null {
		refused = &refusal{keyDoesNotExist, "no such key"}
	}
	return body{Value: json.RawMessage(reply.Text)}, refused
}

func writeRegister(n *node, request *body) (body, *refusal) {
	switch {
	case request.Key == nil:
		return body{}, lacks("key")
	case request.Value == nil:
		return body{}, lacks("value")
	}
	_, refused := n.do("SET", string(request.Key), string(request.Value))
	return body{}, refused
}

// swapRegister is atomic on this node, and on no other.
func swapRegister(n *node, request *body) (body, *refusal) {
	switch {
	case request.From == nil:
		return body{}, lacks("from")
	case request.To == nil:
		return body{}, lacks("to")
	}
	held, refused := readRegister(n, request)
	if refused != nil {
		return body{}, refused
	}
	if string(held.Value) != string(request.From) {
		return body{}, &refusal{preconditionFailed, fmt.Sprintf("the value is %s, not %s", held.Value, request.From)}
	}
	return writeRegister(n, &body{Key: request.Key, Value: request.To})
}
