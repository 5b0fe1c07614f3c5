package pages

import (
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"
)

func TestBlocksKeepTheirContentsAndAreGivenBack(t *testing.T) {
	// The second size does not divide the system's pages.
	for _, size := range []int{8192, 1280} {
		exercise(t, size)
	}
}

func exercise(t *testing.T, size int) {
	most := regionSize / size * 5 / 4
	p, rng := NewPool(size), rand.New(rand.NewPCG(1, 1))
	maps := runtime.GOOS == "linux" && os.Getpagesize() <= max(size, 4096)
	var held [][]uint64
	for _, target := range []int{most, most / 10, most / 2, 0, 300, most, 0} {
		for len(held) < target {
			block := p.Words()
			if slices.Max(block) != 0 {
				t.Fatal("a new block is not zero")
			}
			block[0] = rng.Uint64()
			block[len(block)-1] = ^block[0]
			held = append(held, block)
		}
		rng.Shuffle(len(held), func(i, j int) { held[i], held[j] = held[j], held[i] })
		for ; len(held) > target; held = held[:len(held)-1] {
			p.FreeWords(held[len(held)-1])
		}
		for p.Trim() {
		}
		marks := map[uint64]bool{}
		for _, block := range held {
			if block[0] != ^block[len(block)-1] || marks[block[0]] {
				t.Fatal("a block was handed out twice, or given back while in use")
			}
			marks[block[0]] = true
		}
		want := int64(target * size)
		if got := Mapped(); maps && (got < want-heapBytes-int64(size) || got > want+want/keptShare+keptBytes) {
			t.Fatalf("%d bytes are mapped for %d in use", got, want)
		}
	}
	for range most {
		p.Bytes()
	}
	for deadline := time.Now().Add(10 * time.Second); Mapped() != 0; runtime.GC() {
		if time.Now().After(deadline) {
			t.Fatalf("an unreachable pool holds %d bytes", Mapped())
		}
	}
}
