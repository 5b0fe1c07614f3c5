package node

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"sync"
)

// openLog sets n.log, which follows CONFIG SET loglevel wherever it writes.
func (n *Node) openLog(given *slog.Logger) error {
	s := n.settings.Current()
	if given != nil {
		n.log = slog.New(levelFilter{given.Handler(), n.settings}).With("node", s.NodeName)
		return nil
	}
	var out io.Writer = os.Stdout
	if s.LogFile != "" {
		file := &logFile{path: s.LogFile}
		if err := file.open(); err != nil {
			return fmt.Errorf(`cannot write the log: %w; set logfile to a writable path, or to "" for standard output`, err)
		}
		out, n.closers = file, append(n.closers, file)
	}
	options := &slog.HandlerOptions{Level: n.settings}
	var handler slog.Handler = slog.NewTextHandler(out, options)
	if s.LogFormat == "json" {
		handler = slog.NewJSONHandler(out, options)
	}
	n.log = slog.New(handler).With("node", s.NodeName)
	return nil
}

// logFile writes to whichever file has its path, so that rotation needs no signal. While
// it cannot open that, it goes on with the file that it has.
type logFile struct {
	path string

	mu     sync.Mutex
	file   *os.File
	opened os.FileInfo // nil after Close
}

func (l *logFile) open() error {
	file, err := os.OpenFile(l.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	if err != nil {
		return err
	}
	info, err := file.Stat()
	if err == nil {
		l.file, l.opened, file = file, info, l.file
	}
	if file != nil {
		file.Close()
	}
	return err
}

func (l *logFile) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if now, err := os.Stat(l.path); l.opened != nil && (err != nil || !os.SameFile(now, l.opened)) {
		_ = l.open() // The next line tries again.
	}
	return l.file.Write(line)
}

func (l *logFile) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.opened = nil
	return l.file.Close()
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
