package node

import (
	"context"
	"fmt"
	"log/slog"
	"os"
)

// openLog sets n.log, which follows CONFIG SET loglevel wherever it writes.
func (n *Node) openLog(given *slog.Logger) error {
	s := n.settings.Current()
	if given != nil {
		n.log = slog.New(levelFilter{given.Handler(), n.settings}).With("node", s.NodeName)
		return nil
	}
	out := os.Stdout
	if s.LogFile != "" {
		var err error
		if out, err = os.OpenFile(s.LogFile, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644); err != nil {
			return fmt.Errorf(`cannot write the log: %w; set logfile to a writable path, or to "" for standard output`, err)
		}
		n.closers = append(n.closers, out)
	}
	options := &slog.HandlerOptions{Level: n.settings}
	var handler slog.Handler = slog.NewTextHandler(out, options)
	if s.LogFormat == "json" {
		handler = slog.NewJSONHandler(out, options)
	}
	n.log = slog.New(handler).With("node", s.NodeName)
	return nil
}

// levelFilter passes a handler only the lines at or above a level.
type levelFilter struct {
	slog.Handler
	level slog.Leveler
}

func (f levelFilter) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= f.level.Level() && f.Handler.Enabled(ctx, level)
}

func (f levelFilter) WithAttrs(attrs []slog.Attr) slog.Handler {
	return levelFilter{f.Handler.WithAttrs(attrs), f.level}
}

func (f levelFilter) WithGroup(name string) slog.Handler {
	return levelFilter{f.Handler.WithGroup(name), f.level}
}
