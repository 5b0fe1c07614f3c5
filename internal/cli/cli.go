// Package cli is `godwit cli`: it runs one command, the lines of its input, or a
// prompt, and prints replies as redis-cli does.
package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"golang.org/x/term"

	"github.com/godwitdb/godwit/client"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/target"
)

// maxInput bounds a line of input, or an argument taken from it. It is the most that a node takes by default.
const maxInput = 512 << 20

// ErrReply means that a command got an error reply, which has been printed.
var ErrReply = errors.New("a command failed")

// Options says what to run and how to print it.
type Options struct {
	// Command is the one command to run. With none, they come from In.
	Command []string
	// LastFromInput adds all of In to Command, as one argument.
	LastFromInput bool
	// Scan lists the keys that match Pattern, or all, in place of a command.
	Scan    bool
	Pattern string
	RESP3   bool
	// With neither of these, replies are raw unless Out is a terminal.
	Raw, NoRaw bool

	In       io.Reader
	Out, Err io.Writer
}

func (o Options) check() error {
	switch {
	case o.Raw && o.NoRaw:
		return errors.New("both --raw and --no-raw are given: keep one")
	case o.Scan && len(o.Command) > 0:
		return errors.New("--scan takes no command; give a glob with --pattern")
	case o.Pattern != "" && !o.Scan:
		return errors.New("--pattern needs --scan")
	case o.LastFromInput && len(o.Command) == 0:
		return errors.New("-x needs a command to add its argument to")
	}
	return nil
}

// Run connects to the first node that is up, and does what o asks.
func Run(ctx context.Context, cfg client.Config, o Options) error {
	if err := o.check(); err != nil {
		return err
	}
	c, err := client.New(cfg)
	if err != nil {
		return err
	}
	defer c.Close()
	s := &session{client: c, firstDB: cfg.DB, state: state{db: cfg.DB, resp3: o.RESP3}}
	screen, _ := o.Out.(*os.File)
	s.printer = printer{out: o.Out, errs: o.Err, raw: o.Raw || !o.NoRaw && !isTerminal(screen)}
	if err = s.connect(ctx); err == nil {
		err = s.serve(ctx, o)
	}
	if err != nil && !errors.Is(err, ErrReply) {
		return errors.New(printable(err.Error()))
	}
	return err
}

func (s *session) serve(ctx context.Context, o Options) error {
	switch {
	case o.Scan:
		return s.scan(ctx, o.Pattern)
	case o.LastFromInput:
		last, err := io.ReadAll(io.LimitReader(o.In, maxInput+1))
		if err != nil {
			return err
		}
		if len(last) > maxInput {
			return fmt.Errorf("the input is longer than %d MiB", maxInput>>20)
		}
		return s.run(ctx, append(slices.Clone(o.Command), string(last)))
	case len(o.Command) > 0:
		return s.run(ctx, o.Command)
	}
	if keyboard, _ := o.In.(*os.File); isTerminal(keyboard) {
		return s.prompt(ctx, keyboard)
	}
	return s.runLines(ctx, o.In)
}

// runLines goes on after an error reply, as redis-cli does. It stops at a line that it
// cannot run, since the rest may count on it: an EXEC would commit half a transaction.
func (s *session) runLines(ctx context.Context, in io.Reader) (result error) {
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, maxInput)
	n := 1
	for ; lines.Scan(); n++ {
		if strings.HasPrefix(strings.TrimSpace(lines.Text()), "#") {
			continue
		}
		args, err := config.SplitWords(lines.Text())
		if isFarewell(args) {
			return result
		}
		if len(args) > 0 {
			err = s.run(ctx, args)
		}
		switch {
		case errors.Is(err, ErrReply):
			result = err
		case err != nil:
			return fmt.Errorf("line %d: %w", n, err)
		}
	}
	if err := lines.Err(); err != nil {
		return fmt.Errorf("line %d: %w", n, err)
	}
	if s.inMulti {
		return errors.New("the input ended after MULTI with no EXEC, so the transaction did not run")
	}
	return result
}

// scan stays on one connection, since a cursor may be valid only on its node.
func (s *session) scan(ctx context.Context, pattern string) error {
	args := []string{"SCAN", "0", "COUNT", "1000"}
	if pattern != "" {
		args = append(args, "MATCH", pattern)
	}
	for {
		reply, err := s.conn.Do(ctx, args...)
		if err != nil {
			return target.Explain(err)
		}
		if len(reply.Elems) != 2 {
			return fmt.Errorf("SCAN got the reply %.80s", reply)
		}
		for _, key := range reply.Elems[1].Elems {
			if err := s.print(key, false); err != nil {
				return err
			}
		}
		if args[1] = reply.Elems[0].Text; args[1] == "0" {
			return nil
		}
	}
}

func isFarewell(args []string) bool {
	return len(args) > 0 && (strings.EqualFold(args[0], "quit") || strings.EqualFold(args[0], "exit"))
}

// isTerminal takes nil for a stream that is not a file.
func isTerminal(f *os.File) bool { return f != nil && term.IsTerminal(int(f.Fd())) }
