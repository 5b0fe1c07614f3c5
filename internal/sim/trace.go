package sim

import (
	"bytes"
	"fmt"
	"log/slog"
	"slices"

	"github.com/godwitdb/godwit/internal/peer"
)

func (c *Cluster) tracef(format string, args ...any) {
	if c.cfg.Trace != nil {
		fmt.Fprintf(c.cfg.Trace, "%10.6f  %s\n", c.now.Seconds(), fmt.Sprintf(format, args...))
	}
}

func (c *Cluster) traceMessage(fate string, from, to *Node, msg []byte) {
	if !c.cfg.TraceMessages {
		return
	}
	if env, err := peer.Decode(msg); err != nil {
		c.tracef("  %s>%s %s: %v", from.Name, to.Name, fate, err)
	} else {
		env.From, env.To = "", ""
		c.tracef("  %s>%s %s: %v", from.Name, to.Name, fate, env)
	}
}

func (n *Node) logger() *slog.Logger {
	if n.cluster.cfg.Trace == nil {
		return nil
	}
	return slog.New(slog.NewTextHandler(logTrace{n}, &slog.HandlerOptions{
		ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
			if a.Key == slog.TimeKey || a.Key == slog.LevelKey {
				return slog.Attr{}
			}
			return a
		},
	}))
}

// logTrace puts a node's log into the trace.
type logTrace struct{ node *Node }

func (t logTrace) Write(line []byte) (int, error) {
	t.node.cluster.tracef("%s logs %s", t.node.Name, bytes.TrimSpace(line))
	return len(line), nil
}

// traceCells prints the cells that a node has gained and lost since it last did.
func (r *run) traceCells(n *Node) {
	if r.cfg.Trace == nil {
		return
	}
	w, cells := r.watches[n.index], cellsOf(n.store)
	for _, c := range w.traced {
		if !slices.Contains(cells, c) {
			r.tracef("    %s - %v", n.Name, c)
		}
	}
	for _, c := range cells {
		if !slices.Contains(w.traced, c) {
			r.tracef("    %s + %v", n.Name, c)
		}
	}
	w.traced = cells
}
