package transfer

import (
	"fmt"
	"io"
	"strings"
	"time"
)

// Progress is told how much of a stage is done. total may be an estimate.
type Progress func(stage string, done, total int64)

func (p Progress) tell(stage string, done, total int64) {
	if p != nil {
		p(stage, done, total)
	}
}

// Bar draws progress on one line of a terminal.
type Bar struct {
	Out   io.Writer
	drawn time.Time
}

// Draw is a Progress.
func (b *Bar) Draw(stage string, done, total int64) {
	const width, interval = 30, 100 * time.Millisecond
	if time.Since(b.drawn) < interval {
		return
	}
	share := min(float64(done)/float64(max(total, 1)), 1)
	fmt.Fprintf(b.Out, "\r%-9s [%-*s] %3.0f%%", stage, width, strings.Repeat("#", int(share*width)), 100*share)
	b.drawn = time.Now()
}

// Erase clears the line for other output.
func (b *Bar) Erase() {
	if !b.drawn.IsZero() {
		fmt.Fprint(b.Out, "\r\x1b[K")
		b.drawn = time.Time{}
	}
}
