package maelstrom

import (
	"bytes"

	"github.com/godwitdb/godwit/resp"
)

// do runs one Redis command. An error reply becomes a refusal.
func (n *node) do(words ...string) (resp.Value, *refusal) {
	var w resp.Writer
	n.session.Execute(arguments(words), &w)
	reply := parseReply(w.Bytes())
	if reply.Kind == resp.Error {
		return resp.Value{}, &refusal{aborted, reply.Text}
	}
	return reply, nil
}

func arguments(words []string) [][]byte {
	args := make([][]byte, len(words))
	for i, word := range words {
		args[i] = []byte(word)
	}
	return args
}

func parseReply(encoded []byte) resp.Value {
	reply, err := resp.NewReplyReader(bytes.NewReader(encoded)).ReadReply()
	if err != nil {
		panic("maelstrom: a command's reply is not RESP: " + err.Error())
	}
	return reply
}
