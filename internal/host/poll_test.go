//go:build unix

package host

import (
	"errors"
	"io"
	"sync"
	"testing"
)

func TestYieldReturnsAndLeavesThePipeEmpty(t *testing.T) {
	p, err := NewPoller()
	if err != nil {
		t.Fatal(err)
	}
	var all sync.WaitGroup
	for range 4 {
		all.Go(func() {
			for range 250 {
				p.Yield()
			}
		})
	}
	all.Wait()
	p.w.Close()
	if n, err := p.r.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("read %d bytes, and %v", n, err)
	}
	p.Close()
	p.Yield()
}
