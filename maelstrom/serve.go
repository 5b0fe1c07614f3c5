// Package maelstrom runs a Godwit node under Maelstrom, Jepsen's test bench.
//
// A client's request becomes Redis commands for the real command table, and the
// real replication, repair and Raft send their messages over Maelstrom's network.
// Sockets, TLS and membership take no part: Maelstrom names the members.
package maelstrom

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/godwitdb/godwit/internal/consensus"
	"github.com/godwitdb/godwit/internal/replica"
)

// maxLine bounds one message of the input.
const maxLine = 64 << 20

// Serve runs one node until in ends. It reads Maelstrom's messages from in,
// writes its own to out, and logs to log. After an error, a last Read of in may
// still be under way.
//
// Workloads give one request different meanings, so the node must be told which
// is running: echo, unique-ids, g-counter, pn-counter, g-set, broadcast, or, on
// strong keys, lin-kv, txn-list-append or txn-rw-register. plain-kv serves lin-kv's
// requests from ordinary keys, which are not linearizable.
func Serve(workload string, in io.Reader, out, log io.Writer) error {
	n, err := newNode(workload, out, slog.New(slog.NewTextHandler(log, nil)))
	if err != nil {
		return err
	}
	done := make(chan struct{})
	defer close(done)
	lines, scanner := make(chan []byte), bufio.NewScanner(in)
	scanner.Buffer(nil, maxLine)
	go func() {
		defer close(lines)
		for scanner.Scan() {
			select {
			case lines <- bytes.Clone(scanner.Bytes()):
			case <-done:
				return
			}
		}
	}()

	interval := replica.TickInterval
	if n.strongWorkload != nil {
		interval = consensus.TickInterval
	}
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for n.writeErr == nil {
		select {
		case <-ticker.C:
			n.tick()
		case line, open := <-lines:
			if open {
				n.receive(line)
				continue
			}
			if err := scanner.Err(); err != nil {
				return fmt.Errorf("reading a message of at most %d bytes: %w", maxLine, err)
			}
			return nil
		}
	}
	return fmt.Errorf("writing a message: %w", n.writeErr)
}
