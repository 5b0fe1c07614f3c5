package maelstrom

import (
	"encoding/json"
	"fmt"

	"github.com/godwitdb/godwit/resp"
)

// strongWorkload maps each type of request to its plan on strong keys.
type strongWorkload map[string]func(request *body) (plan, *refusal)

// plan is a pipeline of commands, and what makes an answer of the last one's reply.
type plan struct {
	commands [][]string
	answer   func(resp.Value) (body, *refusal)
}

func strongWorkloads() map[string]strongWorkload {
	return map[string]strongWorkload{
		"lin-kv":          {"read": planRead, "write": planWrite, "cas": planSwap},
		"txn-list-append": {"txn": planTransaction("LRANGE")},
		"txn-rw-register": {"txn": planTransaction("GET")},
	}
}

func strongKey(key json.RawMessage) string { return strongPrefix + string(key) }

func planRead(request *body) (plan, *refusal) {
	return plan{[][]string{{"GET", strongKey(request.Key)}}, registerValue}, request.needs("key")
}

func planWrite(request *body) (plan, *refusal) {
	done := func(resp.Value) (body, *refusal) { return body{}, nil }
	return plan{[][]string{{"SET", strongKey(request.Key), string(request.Value)}}, done}, request.needs("key", "value")
}

func planSwap(request *body) (plan, *refusal) {
	return plan{
		[][]string{{"EVAL", swapScript, "1", strongKey(request.Key), string(request.From), string(request.To)}},
		func(held resp.Value) (body, *refusal) { return body{}, checkSwap(held, request) },
	}, request.needs("key", "from", "to")
}

// planTransaction takes the command that reads a key.
func planTransaction(read string) func(*body) (plan, *refusal) {
	return func(request *body) (plan, *refusal) {
		commands := [][]string{{"MULTI"}}
		for _, op := range request.Txn {
			switch verb, key := string(op[0]), strongKey(op[1]); {
			case verb == `"r"` && read == "GET":
				commands = append(commands, []string{read, key})
			case verb == `"r"`:
				commands = append(commands, []string{read, key, "0", "-1"})
			case verb == `"w"` && read == "GET" && op[2] != nil:
				commands = append(commands, []string{"SET", key, string(op[2])})
			case verb == `"append"` && read != "GET" && op[2] != nil:
				commands = append(commands, []string{"RPUSH", key, string(op[2])})
			default:
				return plan{}, &refusal{malformed, fmt.Sprintf("this workload has no operation %s", op)}
			}
		}
		return plan{append(commands, []string{"EXEC"}), func(replies resp.Value) (body, *refusal) {
			for i, reply := range replies.Elems {
				switch op := &request.Txn[i]; {
				case string(op[0]) != `"r"`:
				case reply.Kind == resp.Bulk:
					op[2] = json.RawMessage(reply.Text)
				case len(reply.Elems) > 0:
					op[2] = jsonArray(reply)
				default:
					op[2] = nil
				}
			}
			return body{Txn: request.Txn}, nil
		}}, nil
	}
}
