//go:build unix

package host

import (
	"errors"
	"io"
	"testing"
)

func TestYieldReturnsAndLeavesThePipeEmpty(t *testing.T) {
	p, err := NewPoller()
	if err != nil {
		t.Fatal(err)
	}
	for range 1000 {
		p.Yield()
	}
	p.w.Close()
	if n, err := p.r.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("read %d bytes, and %v", n, err)
	}
	p.Close()
	p.Yield()
}
