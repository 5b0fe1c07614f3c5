package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"unicode/utf8"

	"golang.org/x/term"

	"github.com/godwitdb/godwit/client"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/resp"
)

// maxTyped is the length at which the line editor starts to drop keys without a word.
const maxTyped = 4096

const usage = `Type a command, such as SET hello world, GET hello or GODWIT MEMBERS.
Put an argument with spaces in "double quotes", which also take \n and \xff.
  help <command>   what a command does; COMMAND LIST names them all
  Up and Down      earlier commands
  Ctrl-C           stop waiting, as after BLPOP, SUBSCRIBE or MONITOR
  quit or Ctrl-D   leave
`

// prompt reads commands from a terminal until the user leaves.
func (s *session) prompt(ctx context.Context, keyboard *os.File) error {
	s.interactive = true
	// The prompt stays in sight when replies go to a file.
	screen := s.out
	if f, _ := screen.(*os.File); !isTerminal(f) {
		screen = s.errs
	}
	editor := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{keyboard, screen}, "")
	for {
		editor.SetPrompt(s.promptText())
		line, err := readLine(editor, int(keyboard.Fd()))
		if errors.Is(err, io.EOF) {
			fmt.Fprintln(screen)
			return nil
		} else if err != nil {
			return err
		}
		args, err := config.SplitWords(line)
		switch {
		case utf8.RuneCountInString(line) >= maxTyped:
			err = fmt.Errorf("the prompt takes fewer than %d characters; give a longer command on standard input", maxTyped)
		case len(args) == 0:
		case isFarewell(args):
			return nil
		case strings.EqualFold(args[0], "clear"):
			fmt.Fprint(screen, "\x1b[H\x1b[2J")
		case strings.EqualFold(args[0], "help") || args[0] == "?":
			err = s.help(ctx, args[1:])
		default:
			err = s.runInterruptibly(ctx, args)
		}
		if err != nil {
			s.note("(error) " + err.Error())
		}
	}
}

// readLine keeps the terminal raw only while it reads, so that Ctrl-C is a signal during a command.
func readLine(editor *term.Terminal, fd int) (string, error) {
	before, err := term.MakeRaw(fd)
	if err != nil {
		return "", err
	}
	defer func() { _ = term.Restore(fd, before) }() // It fails only if the terminal has gone.
	if width, height, err := term.GetSize(fd); err == nil && width > 0 {
		_ = editor.SetSize(width, height) // A failed repaint shows in ReadLine.
	}
	return editor.ReadLine()
}

func (s *session) promptText() string {
	text := printable(s.addr)
	if s.db != 0 {
		text += fmt.Sprintf("[%d]", s.db)
	}
	if s.inMulti {
		text += "(TX)"
	}
	return text + "> "
}

func (s *session) runInterruptibly(ctx context.Context, args []string) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt)
	defer stop()
	hadTransaction := s.inMulti || s.watching
	err := s.run(ctx, args)
	if err == nil || ctx.Err() == nil {
		return err
	}
	text := " (interrupted"
	if errors.Is(err, client.ErrUncertain) {
		text += "; " + client.ErrUncertain.Error()
	}
	if hadTransaction {
		text += transactionLost
	}
	s.note(text + ")")
	return nil
}

// help asks the node about a command.
func (s *session) help(ctx context.Context, words []string) error {
	if len(words) == 0 || s.inMulti {
		_, err := io.WriteString(s.out, usage)
		return err
	}
	reply, err := s.send(ctx, []string{"COMMAND", "DOCS", strings.Join(words, "|")})
	if reply.Kind == resp.Error {
		return err
	} else if err != nil {
		return s.lose(err)
	}
	if len(reply.Elems) == 2 {
		docs := reply.Elems[1].Elems
		for i := 1; i < len(docs); i += 2 {
			if docs[i-1].Text == "summary" {
				return s.print(docs[i], true)
			}
		}
	}
	return fmt.Errorf("the node has no command %s", quoted(strings.Join(words, " ")))
}
