package node_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"log"
	"log/slog"

	"github.com/redis/go-redis/v9"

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
	eastClient := redis.NewClient(&redis.Options{Addr: east.Addr()})
	defer eastClient.Close()
	eastClient.Set(ctx, "hello", "world", 0)

	west := start("west", east.ClusterAddr())
	if err := west.WaitReady(ctx); err != nil {
		log.Fatal(err)
	}
	westClient := redis.NewClient(&redis.Options{Addr: west.Addr()})
	defer westClient.Close()
	fmt.Println(westClient.Get(ctx, "hello").Val())

	fmt.Println(west.Stop(ctx), east.Stop(ctx))
	// Output:
	// world
	// <nil> <nil>
}
