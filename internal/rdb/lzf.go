package rdb

import "errors"

// LZF data is a run of items, each a literal or a reference to earlier output:
//
//	000 length-1:5 | bytes
//	length-2:3 distance-1:13
//	111 distance-1, high bits:5 | length-9:8 | distance-1, low bits:8
const lzfLong = 7

var errLZF = errors.New("a compressed string is damaged")

// nextLZF reads an item. The distance of a literal is 0, and its bytes start rest.
func nextLZF(in []byte) (length, distance int, rest []byte, ok bool) {
	length, low, in := int(in[0]>>5), int(in[0]&31), in[1:]
	if length == 0 {
		return low + 1, 0, in, low < len(in)
	}
	if length == lzfLong && len(in) > 0 {
		length, in = length+int(in[0]), in[1:]
	}
	if len(in) == 0 {
		return 0, 0, nil, false
	}
	return length + 2, (low<<8 | int(in[0])) + 1, in[1:], true
}

// validLZF reports whether the data expands to exactly size bytes.
func validLZF(in []byte, size uint64) bool {
	var made uint64
	for len(in) > 0 {
		length, distance, rest, ok := nextLZF(in)
		if !ok || uint64(distance) > made {
			return false
		}
		if in, made = rest, made+uint64(length); distance == 0 {
			in = in[length:]
		}
	}
	return made == size
}

// expandLZF allocates only once it knows that size is true.
func expandLZF(in []byte, size uint64) ([]byte, error) {
	if !validLZF(in, size) {
		return nil, errLZF
	}
	out := make([]byte, 0, size)
	for len(in) > 0 {
		length, distance, rest, _ := nextLZF(in)
		if in = rest; distance == 0 {
			out, in = append(out, in[:length]...), in[length:]
			continue
		}
		// A reference may overlap its own output.
		for range length {
			out = append(out, out[len(out)-distance])
		}
	}
	return out, nil
}
