package pages

import (
	"os"
	"syscall"

	"github.com/godwitdb/godwit/internal/raw"
)

const smallPage, hugePage = 4 << 10, 2 << 20

// mapRegion returns a region that starts at a huge page, and the mapping around it. It
// returns nil if the system refuses, or has pages so large that few could be given back.
func mapRegion(block int) (memory, mapping []byte) {
	if max(block, smallPage) < os.Getpagesize() {
		return nil, nil
	}
	mapping, err := syscall.Mmap(-1, 0, regionSize+hugePage, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	if err != nil {
		return nil, nil
	}
	memory = mapping[-raw.Address(mapping)%hugePage:][:regionSize]
	allowHugePages(memory, true)
	return memory, mapping
}

// The rest is advice: where it fails, memory is slower or stays resident.

func allowHugePages(memory []byte, allow bool) {
	advice := syscall.MADV_NOHUGEPAGE
	if allow {
		advice = syscall.MADV_HUGEPAGE
	}
	_ = syscall.Madvise(memory, advice)
}

func discard(memory []byte) { _ = syscall.Madvise(memory, syscall.MADV_DONTNEED) }

func unmap(mapping []byte) { _ = syscall.Munmap(mapping) }
