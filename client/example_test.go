package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"maps"
	"time"

	"github.com/godwitdb/godwit/client"
	"github.com/godwitdb/godwit/node"
	"github.com/godwitdb/godwit/resp"
)

// startNode runs a node in this process, in memory only, so that the examples need no server.
func startNode(more map[string]string) (n *node.Node, stop func()) {
	settings := map[string]string{"appendonly": "no", "save": ""}
	maps.Copy(settings, more)
	n, err := node.Start(node.Config{Settings: settings, FreePorts: true, Log: slog.New(slog.DiscardHandler)})
	check(err)
	return n, func() { check(n.Stop(context.Background())) }
}

// connect returns a client of a new node.
func connect() (c *client.Client, stop func()) {
	n, stopNode := startNode(nil)
	c, err := client.New(client.Config{Addrs: []string{n.Addr()}})
	check(err)
	return c, func() {
		c.Close()
		stopNode()
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	n, stop := startNode(nil)
	defer stop()

	ctx := context.Background()
	c, err := client.New(client.Config{Addrs: []string{n.Addr()}})
	check(err)
	defer c.Close()

	check(c.Set(ctx, "greeting", "hello", time.Minute))
	fmt.Println(c.Get(ctx, "greeting"))

	visits, err := c.Do(ctx, "INCRBY", "visits", "10")
	fmt.Println(visits.Int, err)

	var refusal client.ServerError
	if _, err := c.Do(ctx, "LPUSH", "greeting", "x"); errors.As(err, &refusal) {
		fmt.Println(refusal.Code())
	}
	// Output:
	// hello true <nil>
	// 10 <nil>
	// WRONGTYPE
}

// The client prefers its own region's node, and goes on with another's when that stops.
func Example_failover() {
	const secret = "use `godwit keygen` to make your own"
	ctx := context.Background()
	east, stopEast := startNode(map[string]string{"region": "east", "cluster-secret": secret})
	west, stopWest := startNode(map[string]string{"region": "west", "cluster-secret": secret, "join": east.ClusterAddr()})
	defer stopWest()
	check(west.WaitReady(ctx))

	c, err := client.New(client.Config{Addrs: []string{east.Addr(), west.Addr()}})
	check(err)
	defer c.Close()

	// WAIT holds the reply until the other node has the write.
	_, err = c.Pipeline(ctx, []string{"INCR", "orders"}, []string{"WAIT", "1", "0"})
	check(err)
	stopEast()

	switch orders, err := c.Do(ctx, "INCR", "orders"); {
	case errors.Is(err, client.ErrUncertain):
		fmt.Println("the node failed with the write under way: read before you repeat it")
	default:
		fmt.Println(orders.Int, err)
	}
	// Output: 2 <nil>
}

func ExampleClient_Pipeline() {
	c, stop := connect()
	defer stop()

	replies, err := c.Pipeline(context.Background(),
		[]string{"MULTI"},
		[]string{"RPUSH", "cart", "tea", "milk"},
		[]string{"EXPIRE", "cart", "3600"},
		[]string{"EXEC"},
		[]string{"LRANGE", "cart", "0", "-1"},
	)
	check(err)
	for _, item := range replies[4].Elems {
		fmt.Println(item.Text)
	}
	// Output:
	// tea
	// milk
}

func ExampleClient_Subscribe() {
	c, stop := connect()
	defer stop()

	ctx := context.Background()
	sub, err := c.Subscribe(ctx, "news")
	check(err)
	defer sub.Close()

	check(c.Publish(ctx, "news", "the godwits are back"))
	message, err := sub.Receive(ctx)
	check(err)
	fmt.Println(message.Channel+":", message.Payload)
	// Output: news: the godwits are back
}

// WATCH belongs to a connection, so it needs one of its own.
func ExampleClient_Conn() {
	c, stop := connect()
	defer stop()

	ctx := context.Background()
	conn, err := c.Conn(ctx)
	check(err)
	defer conn.Close()
	do := func(args ...string) resp.Value {
		reply, err := conn.Do(ctx, args...)
		check(err)
		return reply
	}

	do("WATCH", "seat")
	check(c.Set(ctx, "seat", "Grace", 0)) // Someone else is quicker.
	do("MULTI")
	do("SET", "seat", "Ada")
	if do("EXEC").Kind == resp.Null {
		fmt.Println("the seat went to", do("GET", "seat").Text)
	}
	// Output: the seat went to Grace
}
