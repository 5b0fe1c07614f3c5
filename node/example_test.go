package node_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"log"
	"log/slog"
	"os"

	"github.com/godwitdb/godwit/client"
	"github.com/godwitdb/godwit/node"
)

// Two nodes in one process: the second joins the first and catches up.
func Example() {
	ctx := context.Background()
	secret := rand.Text() + rand.Text() // `godwit keygen` makes one to keep.
	start := func(name, join string) *node.Node {
		n, err := node.Start(node.Config{
			Settings: map[string]string{
				"node-name": name, "cluster-secret": secret, "join": join,
				"appendonly": "no", "save": "", // In memory only. To keep the data, give each node a dir instead.
			},
			FreePorts: true,
			Log:       slog.New(slog.DiscardHandler),
		})
		if err != nil {
			log.Fatal(err)
		}
		return n
	}

	east := start("east", "")
	ask(east, "SET", "hello", "world")

	west := start("west", east.ClusterAddr())
	if err := west.WaitReady(ctx); err != nil {
		log.Fatal(err)
	}
	fmt.Println(ask(west, "GET", "hello"))

	fmt.Println(west.Stop(ctx), east.Stop(ctx))
	// Output:
	// "world"
	// <nil> <nil>
}

// A node with a directory keeps its data from one run to the next.
func ExampleStart() {
	dir, err := os.MkdirTemp("", "godwit")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	for range 2 {
		n, err := node.Start(node.Config{Settings: map[string]string{"dir": dir}, FreePorts: true, Log: slog.New(slog.DiscardHandler)})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(ask(n, "INCR", "runs"))
		if err := n.Stop(context.Background()); err != nil {
			log.Fatal(err)
		}
	}
	// Output:
	// 1
	// 2
}

// ask runs one command on n. Any client of Redis would do as well.
func ask(n *node.Node, command ...string) string {
	c, err := client.New(client.Config{Addrs: []string{n.Addr()}})
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()
	reply, err := c.Do(context.Background(), command...)
	if err != nil {
		log.Fatal(err)
	}
	return reply.String()
}
