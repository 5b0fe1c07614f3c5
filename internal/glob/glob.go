// Package glob matches Redis's patterns, as KEYS, SCAN and CONFIG GET take them.
//
//	?       any one byte
//	*       any run of bytes
//	[a-cx]  one byte of a class; [^a-cx] one byte outside it
//	\x      the byte x
//
// No pattern is malformed: a class may run to the pattern's end, and a final
// backslash stands for itself. Matching takes no memory, and time at most in
// proportion to the product of the two lengths.
package glob

// maxStars is Redis's limit: a pattern that needs more runs of stars, a final one
// aside, matches nothing.
const maxStars = 1000

// Match reports whether pattern matches all of text. As in Redis, only the empty
// pattern matches the empty text; commands that list keys treat "*" apart.
func Match(pattern, text []byte) bool { return match(pattern, text, false) }

// MatchFold is Match without regard to ASCII case.
func MatchFold(pattern, text []byte) bool { return match(pattern, text, true) }

func match(pattern, text []byte, fold bool) bool {
	if len(text) == 0 {
		return len(pattern) == 0
	}
	// Only the latest star is ever retried: whatever an earlier one could gain
	// by taking more text, the latest can take instead.
	afterStar, starEnd := -1, 0
	p, t, stars := 0, 0, 0
	for t < len(text) {
		if p < len(pattern) {
			if pattern[p] == '*' {
				for p < len(pattern) && pattern[p] == '*' {
					p++
				}
				if stars++; p == len(pattern) || stars > maxStars {
					return p == len(pattern)
				}
				afterStar, starEnd = p, t
				continue
			}
			if width, ok := matchByte(pattern[p:], text[t], fold); ok {
				p, t = p+width, t+1
				continue
			}
		}
		if afterStar < 0 {
			return false
		}
		starEnd++
		p, t = afterStar, starEnd
	}
	for p < len(pattern) && pattern[p] == '*' {
		p++
	}
	return p == len(pattern)
}

// matchByte matches c against the pattern's first element, which is not a star.
func matchByte(pattern []byte, c byte, fold bool) (width int, ok bool) {
	switch {
	case pattern[0] == '?':
		return 1, true
	case pattern[0] == '[':
		return matchClass(pattern, c, fold)
	case pattern[0] == '\\' && len(pattern) > 1:
		return 2, lower(pattern[1], fold) == lower(c, fold)
	}
	return 1, lower(pattern[0], fold) == lower(c, fold)
}

func matchClass(pattern []byte, c byte, fold bool) (width int, ok bool) {
	i := 1
	negated := i < len(pattern) && pattern[i] == '^'
	if negated {
		i++
	}
	for i < len(pattern) {
		switch rest := pattern[i:]; {
		case rest[0] == ']':
			return i + 1, ok != negated
		case rest[0] == '\\' && len(rest) > 1:
			ok = ok || rest[1] == c
			i += 2
		case len(rest) > 2 && rest[1] == '-':
			ok = ok || inRange(rest[0], rest[2], c, fold)
			i += 3
		default:
			ok = ok || lower(rest[0], fold) == lower(c, fold)
			i++
		}
	}
	return i, ok != negated
}

// inRange takes its bounds in either order. Bytes compare as signed, as they do
// in Redis on x86.
func inRange(from, to, c byte, fold bool) bool {
	if int8(from) > int8(to) {
		from, to = to, from
	}
	n := int8(lower(c, fold))
	return int8(lower(from, fold)) <= n && n <= int8(lower(to, fold))
}

func lower(c byte, fold bool) byte {
	if fold && 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
