package node

import (
	"context"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/otlp"
	"github.com/godwitdb/godwit/internal/version"
)

const (
	traceInterval = time.Second
	maxSpans      = 1024 // in one request
)

// tracer sends the slow log to a collector. Since it only reads that, no command waits for it.
type tracer struct {
	exporter *otlp.Exporter
	cancel   context.CancelFunc
	wg       sync.WaitGroup
}

func (n *Node) startTracing(x *command.Executor) {
	s := n.settings.Current()
	collector, err := config.ParseEndpoint(s.OTLPEndpoint)
	if err != nil {
		return // Only an empty one gets this far.
	}
	ctx, cancel := context.WithCancel(context.Background())
	t := &tracer{cancel: cancel, exporter: otlp.New(collector,
		otlp.Attribute{Key: "service.name", Value: "godwit"}, otlp.Attribute{Key: "service.version", Value: version.String()},
		otlp.Attribute{Key: "service.instance.id", Value: s.NodeName}, otlp.Attribute{Key: "cloud.region", Value: s.Region})}
	n.closers = append(n.closers, t)
	var next int64
	var failing bool
	t.wg.Go(func() {
		repeat(ctx, traceInterval, nil, func() (more bool) {
			slow := x.SlowCommands(next, maxSpans)
			if len(slow) == 0 {
				return false
			}
			err := t.exporter.Export(ctx, spansOf(slow))
			if err != nil && !failing && ctx.Err() == nil {
				n.log.Warn("cannot send traces to otlp-endpoint; it will be tried again", "error", err)
			}
			if failing = err != nil; !failing {
				next = slow[len(slow)-1].ID + 1
			}
			return !failing && len(slow) == maxSpans
		})
	})
}

func spansOf(commands []command.SlowCommand) (spans []otlp.Span) {
	for _, c := range commands {
		name := strings.ToUpper(strings.ReplaceAll(c.Name, "|", " "))
		attributes := []otlp.Attribute{{Key: "db.system.name", Value: "redis"}, {Key: "db.operation.name", Value: name}}
		if host, _, err := net.SplitHostPort(c.ClientAddr); err == nil {
			attributes = append(attributes, otlp.Attribute{Key: "client.address", Value: host})
		}
		spans = append(spans, otlp.Span{Name: name, Start: c.Ended.Add(-c.Took), End: c.Ended, Attributes: attributes})
	}
	return spans
}

// Close drops what has not been sent.
func (t *tracer) Close() error {
	t.cancel()
	t.wg.Wait()
	t.exporter.Close()
	return nil
}
