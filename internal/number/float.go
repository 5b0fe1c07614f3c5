package number

import (
	"bytes"
	"math"
	"strconv"
)

// ParseFloat reads a double as Redis does: all of b, infinities included, and no NaN.
func ParseFloat(b []byte) (float64, bool) {
	f, err := strconv.ParseFloat(string(b), 64)
	return f, err == nil && !math.IsNaN(f) && bytes.IndexByte(b, '_') < 0
}
