package rdb

import "errors"

// LZF data is a run of items, each a literal or a reference to earlier output:
//
//	000 length-1:5 | bytes
//	length-2:3 distance-1:13
//	111 distance-1, high bits:5 | length-9:8 | distance-1, low bits:8
const (
	lzfLong = 7
	// lzfMostGrowth is the most output that one byte of input gives.
	lzfMostGrowth = (lzfLong + 255 + 2) / 3
)

var errLZF = errors.New("a compressed string is damaged")

// expandLZF insists on exactly size bytes.
func expandLZF(in []byte, size uint64) ([]byte, error) {
	if size > uint64(len(in))*lzfMostGrowth {
		return nil, errLZF
	}
	out := make([]byte, 0, size)
	for len(in) > 1 {
		length, low := int(in[0]>>5), int(in[0]&31)
		if in = in[1:]; length == 0 {
			if low >= min(len(in), cap(out)-len(out)) {
				return nil, errLZF
			}
			out, in = append(out, in[:low+1]...), in[low+1:]
			continue
		}
		if length == lzfLong {
			if length, in = length+int(in[0]), in[1:]; len(in) == 0 {
				return nil, errLZF
			}
		}
		from := len(out) - (low<<8 | int(in[0])) - 1
		if in = in[1:]; from < 0 || length+2 > cap(out)-len(out) {
			return nil, errLZF
		}
		// A reference may overlap its own output.
		for i := range length + 2 {
			out = append(out, out[from+i])
		}
	}
	if len(in) > 0 || len(out) < cap(out) {
		return nil, errLZF
	}
	return out, nil
}
