package tool

import (
	"fmt"
	"io"
	"os"
	"strings"
)

const barWidth = 30

// bar redraws one line on a terminal. Elsewhere it prints a line for each tenth.
type bar struct {
	out      io.Writer
	terminal bool
	// shown is the last step drawn, or -1.
	shown int64
}

func newBar(out io.Writer) *bar {
	b := &bar{out: out, shown: -1}
	if f, ok := out.(*os.File); ok {
		info, err := f.Stat()
		b.terminal = err == nil && info.Mode()&os.ModeCharDevice != 0
	}
	return b
}

func (b *bar) show(done, total int64) {
	percent, full := 100*done/total, int(barWidth*done/total)
	step, form := percent/10, "%s\n"
	if b.terminal {
		step, form = percent, "\r%s\x1b[K"
	}
	if step != b.shown {
		b.shown = step
		fmt.Fprintf(b.out, form, fmt.Sprintf("[%s%s] %3d%%  %s of %s",
			strings.Repeat("=", full), strings.Repeat(" ", barWidth-full), percent, size(done), size(total)))
	}
}

func (b *bar) end() {
	if b.terminal && b.shown >= 0 {
		fmt.Fprintln(b.out)
	}
}

func size(bytes int64) string {
	if bytes < 1<<10 {
		return fmt.Sprintf("%d B", bytes)
	}
	n, units := float64(bytes)/(1<<10), "KMGT"
	for n >= 1<<10 && len(units) > 1 {
		n, units = n/(1<<10), units[1:]
	}
	return fmt.Sprintf("%.1f %ciB", n, units[0])
}
