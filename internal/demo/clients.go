package demo

import (
	"fmt"
	"net/http"
	"sync"

	"github.com/godwitdb/godwit/client"
	"github.com/godwitdb/godwit/resp"
)

// maxClients bounds the clients that are kept. Past it, all are made anew.
const maxClients = 30

// clients reach the nodes as the panel's visitors, so that the panel can do only what they may.
type clients struct {
	mu   sync.Mutex
	open map[login]*client.Client
}

type login struct {
	port           int
	user, password string
}

// run sends commands to the node at a port, with the credentials of a request.
func (c *clients) run(r *http.Request, port int, commands ...[]string) ([]resp.Value, error) {
	user, password, _ := r.BasicAuth()
	node, err := c.get(login{port, user, password})
	if err != nil {
		return nil, err
	}
	return node.Pipeline(r.Context(), commands...)
}

func (c *clients) get(l login) (*client.Client, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if node := c.open[l]; node != nil {
		return node, nil
	}
	if c.open == nil || len(c.open) == maxClients {
		c.reset()
	}
	node, err := client.New(client.Config{Addrs: []string{fmt.Sprint("127.0.0.1:", l.port)}, User: l.user, Password: l.password})
	if err == nil {
		c.open[l] = node
	}
	return node, err
}

func (c *clients) reset() {
	for _, node := range c.open {
		node.Close()
	}
	c.open = map[login]*client.Client{}
}

func (c *clients) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.reset()
}
