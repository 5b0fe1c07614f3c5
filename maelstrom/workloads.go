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
		"plain-kv":   {"read": readRegister, "write": writeRegister, "cas": swapRegister},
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
	return jsonArray(reply), refused
}

func jsonArray(reply resp.Value) json.RawMessage {
	elements := make([]string, len(reply.Elems))
	for i, element := range reply.Elems {
		elements[i] = element.Text
	}
	return json.RawMessage("[" + strings.Join(elements, ",") + "]")
}

func readRegister(n *node, request *body) (body, *refusal) {
	if refused := request.needs("key"); refused != nil {
		return body{}, refused
	}
	reply, refused := n.do("GET", string(request.Key))
	if refused != nil {
		return body{}, refused
	}
	return registerValue(reply)
}

func registerValue(reply resp.Value) (body, *refusal) {
	if reply.Kind == resp.Null {
		return body{}, &refusal{keyDoesNotExist, "no such key"}
	}
	return body{Value: json.RawMessage(reply.Text)}, nil
}

func writeRegister(n *node, request *body) (body, *refusal) {
	refused := request.needs("key", "value")
	if refused == nil {
		_, refused = n.do("SET", string(request.Key), string(request.Value))
	}
	return body{}, refused
}

// swapRegister is atomic on this node, and on no other.
func swapRegister(n *node, request *body) (body, *refusal) {
	if refused := request.needs("key", "from", "to"); refused != nil {
		return body{}, refused
	}
	held, refused := n.do("GET", string(request.Key))
	if refused = cmp.Or(refused, checkSwap(held, request)); refused != nil {
		return body{}, refused
	}
	return writeRegister(n, &body{Key: request.Key, Value: request.To})
}

// checkSwap refuses a compare-and-set whose register held something else.
func checkSwap(held resp.Value, request *body) *refusal {
	_, refused := registerValue(held)
	if refused == nil && held.Text != string(request.From) {
		return &refusal{preconditionFailed, fmt.Sprintf("the value is %s, not %s", held.Text, request.From)}
	}
	return refused
}
