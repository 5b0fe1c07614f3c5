package sim

import (
	"bytes"
	"strings"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/resp"
)

// Client is one connection. It ends with the run of the node that it was made to.
type Client struct {
	node    *Node
	session *command.Session
	w       resp.Writer
	reply   bytes.Reader
	replies *resp.ReplyReader
	// answer is the last reply, and outcome what it was before the wait for the disk.
	answer, outcome resp.Value
}

// Connect opens another connection to a running node.
func (n *Node) Connect() *Client {
	cl := &Client{node: n, session: n.executor.NewSession("", "")}
	cl.replies = resp.NewReplyReader(&cl.reply)
	return cl
}

// Do runs a command on the node's own connection; see [Client.Do].
func (n *Node) Do(args ...string) resp.Value { return n.client.Do(args...) }

// Do runs a command and returns its reply. No time passes, so what it wrote is
// sent at the next Advance.
func (cl *Client) Do(args ...string) resp.Value {
	reply := cl.do(args...)
	if c := cl.node.cluster; c.cfg.Trace != nil {
		c.tracef("%s> %.200s => %.200s", cl.node.Name, strings.Join(args, " "), reply)
	}
	return reply
}

// do is Do with no trace.
func (cl *Client) do(args ...string) resp.Value {
	raw := make([][]byte, len(args))
	for i, arg := range args {
		raw[i] = []byte(arg)
	}
	cl.w.Reset()
	cl.session.Pipeline(raw, &cl.w)
	cl.outcome = cl.parse(args[0])
	cl.session.Settle(&cl.w)
	cl.session.EndBatch()
	if cl.answer = cl.outcome; bytes.HasPrefix(cl.w.Bytes(), []byte("-")) {
		cl.answer = cl.parse(args[0])
	}
	return cl.answer
}

func (cl *Client) parse(command string) resp.Value {
	cl.reply.Reset(cl.w.Bytes())
	reply, err := cl.replies.ReadReply()
	if err != nil {
		panic("sim: the reply to " + command + " is malformed: " + err.Error())
	}
	return reply
}
