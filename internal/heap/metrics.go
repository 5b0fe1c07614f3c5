package heap

import (
	"runtime/metrics"
	"time"

	"github.com/godwitdb/godwit/internal/pages"
)

// Sum adds up metrics of the runtime. Those in seconds count in nanoseconds.
func Sum(names ...string) (sum int64) {
	samples := make([]metrics.Sample, len(names))
	for i, name := range names {
		samples[i].Name = name
	}
	metrics.Read(samples)
	for _, sample := range samples {
		switch sample.Value.Kind() {
		case metrics.KindUint64:
			sum += int64(sample.Value.Uint64())
		case metrics.KindFloat64:
			sum += int64(sample.Value.Float64() * float64(time.Second))
		}
	}
	return sum
}

// Allocated returns the bytes of the process's objects, stacks and pages, garbage included.
func Allocated() int64 {
	return Sum("/memory/classes/heap/objects:bytes", "/memory/classes/heap/stacks:bytes") + pages.Mapped()
}

// Held returns the bytes that the process has taken from the system, and not given back.
func Held() int64 {
	return Sum("/memory/classes/total:bytes") - Sum("/memory/classes/heap/released:bytes") + pages.Mapped()
}
