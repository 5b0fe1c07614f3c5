//go:build !linux

package pages

// mapRegion maps nothing here, so every block comes from the Go heap.
func mapRegion(int) (memory, mapping []byte) { return nil, nil }

func allowHugePages([]byte, bool) {}
func discard([]byte)              {}
func unmap([]byte)                {}
