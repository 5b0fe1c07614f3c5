// Package progress shows how far a long command has come.
package progress

import (
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"
)

const width = 30

// Bar redraws one line on a terminal. Elsewhere it prints a line for each tenth.
type Bar struct {
	out      io.Writer
	terminal bool
	// shown is the last step drawn, or -1.
	shown int
}

// NewBar returns a Bar that has drawn nothing.
func NewBar(out io.Writer) *Bar {
	f, isFile := out.(*os.File)
	return &Bar{out: out, terminal: isFile && term.IsTerminal(int(f.Fd())), shown: -1}
}

// Redraws reports whether the bar is on a terminal.
func (b *Bar) Redraws() bool { return b.terminal }

// Draw shows a share, with a label after it. total may be an estimate.
func (b *Bar) Draw(label string, done, total int64) {
	percent := int(100 * min(float64(max(done, 0))/float64(max(total, 1)), 1))
	step, form := percent/10, "[%-*s] %3d%%  %s\n"
	if b.terminal {
		step, form = percent, "\r[%-*s] %3d%%  %s\x1b[K"
	}
	if step != b.shown {
		b.shown = step
		fmt.Fprintf(b.out, form, width, strings.Repeat("=", percent*width/100), percent, label)
	}
}

// Erase clears a terminal's line for other output.
func (b *Bar) Erase() {
	if b.terminal && b.shown >= 0 {
		fmt.Fprint(b.out, "\r\x1b[K")
		b.shown = -1
	}
}
