// Package status asks a node how its cluster stands, and prints the answer.
package status

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/godwitdb/godwit/client"
	"github.com/godwitdb/godwit/internal/target"
	"github.com/godwitdb/godwit/resp"
)

// Fetch returns the view of the first node that is up, and needs cfg.Timeout set.
// Its errors name the fix.
func Fetch(ctx context.Context, cfg client.Config) (*Report, error) {
	c, err := client.New(cfg)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	// Timeout bounds only silence, and whatever listens there may never stop talking.
	ctx, cancel := context.WithTimeout(ctx, time.Duration(len(cfg.Addrs)+1)*cfg.Timeout)
	defer cancel()
	reply, err := c.Do(ctx, "GODWIT", "STATUS")
	if err != nil && !strings.HasPrefix(reply.Text, "ERR unknown") {
		return nil, target.Explain(err)
	}
	return interpret(strings.Join(cfg.Addrs, " or "), reply)
}

// interpret refuses the reply of a server that is not a Godwit node.
func interpret(address string, reply resp.Value) (*Report, error) {
	if report := Parse(reply); len(report.Members) > 0 && report.Partitions > 0 {
		return report, nil
	}
	return nil, fmt.Errorf("the server at %s does not know GODWIT STATUS; give the address of a Godwit node", address)
}
