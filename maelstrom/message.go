package maelstrom

import (
	"encoding/json"
	"fmt"
)

// message is one line of Maelstrom's protocol.
type message struct {
	Src  string `json:"src"`
	Dest string `json:"dest"`
	Body body   `json:"body"`
}

// body has the fields of every kind of message. Those that may hold any JSON
// value stay encoded.
type body struct {
	Type      string          `json:"type"`
	MsgID     json.RawMessage `json:"msg_id,omitempty"`
	InReplyTo json.RawMessage `json:"in_reply_to,omitempty"`

	NodeID  string   `json:"node_id,omitempty"`
	NodeIDs []string `json:"node_ids,omitempty"`
	// Data is a message between two nodes' engines.
	Data []byte `json:"data,omitempty"`

	Code errorCode `json:"code,omitempty"`
	Text string    `json:"text,omitempty"`

	ID       string          `json:"id,omitempty"`
	Echo     json.RawMessage `json:"echo,omitempty"`
	Delta    json.RawMessage `json:"delta,omitempty"`
	Element  json.RawMessage `json:"element,omitempty"`
	Message  json.RawMessage `json:"message,omitempty"`
	Messages json.RawMessage `json:"messages,omitempty"`
	Key      json.RawMessage `json:"key,omitempty"`
	Value    json.RawMessage `json:"value,omitempty"`
	From     json.RawMessage `json:"from,omitempty"`
	To       json.RawMessage `json:"to,omitempty"`
	// Txn lists operations: a verb, a key and a value.
	Txn [][3]json.RawMessage `json:"txn,omitzero"`
}

// The types of message that carry the engine's two paths, and Raft.
const (
	typeDatagram = "datagram"
	typeStream   = "stream"
	typeRaft     = "raft"
)

// errorCode is one of Maelstrom's. All but inDoubt tell its checkers that the
// request had no effect.
type errorCode int

const (
	notSupported       errorCode = 10
	unavailable        errorCode = 11
	malformed          errorCode = 12
	inDoubt            errorCode = 13
	aborted            errorCode = 14
	keyDoesNotExist    errorCode = 20
	preconditionFailed errorCode = 22
)

// refusal is the answer to a request that was not carried out.
type refusal struct {
	code errorCode
	text string
}

func lacks(field string) *refusal {
	return &refusal{malformed, fmt.Sprintf("the request has no %q", field)}
}

// needs refuses a request on a register that lacks one of some fields.
func (b *body) needs(fields ...string) *refusal {
	given := map[string]json.RawMessage{"key": b.Key, "value": b.Value, "from": b.From, "to": b.To}
	for _, field := range fields {
		if given[field] == nil {
			return lacks(field)
		}
	}
	return nil
}
