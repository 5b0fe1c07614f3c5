package resp

import "encoding/hex"

// splitInline appends the words of an inline command to args. It removes quotes
// and escapes in place, which is safe because a word only gets shorter.
func splitInline(args [][]byte, line []byte) (_ [][]byte, balanced bool) {
	for {
		for len(line) > 0 && isSpace(line[0]) {
			line = line[1:]
		}
		if len(line) == 0 {
			return args, true
		}
		n := 0
		for n < len(line) && !endsBareWord(line[n]) {
			n++
		}
		word, rest := line[:n], line[n:]
		if len(rest) > 0 && (rest[0] == '"' || rest[0] == '\'') {
			if word, rest, balanced = appendQuoted(word, rest[1:], rest[0]); !balanced {
				return nil, false
			}
		}
		args = append(args, word[:len(word):len(word)])
		line = rest
	}
}

// appendQuoted decodes in up to the closing quote, which must end the word.
func appendQuoted(word, in []byte, quote byte) (_, rest []byte, balanced bool) {
	for len(in) > 0 {
		c, width := in[0], 1
		switch {
		case c == quote:
			return word, in[1:], len(in) == 1 || isSpace(in[1])
		case c != '\\' || len(in) == 1:
		case quote == '"':
			c, width = unescape(in)
		case in[1] == '\'':
			c, width = '\'', 2
		}
		word, in = append(word, c), in[width:]
	}
	return nil, nil, false
}

// unescape decodes the backslash sequence, of two bytes or more, that starts in.
func unescape(in []byte) (c byte, width int) {
	switch in[1] {
	case 'n':
		return '\n', 2
	case 'r':
		return '\r', 2
	case 't':
		return '\t', 2
	case 'b':
		return '\b', 2
	case 'a':
		return '\a', 2
	case 'x':
		if len(in) >= 4 {
			var decoded [1]byte
			if _, err := hex.Decode(decoded[:], in[2:4]); err == nil {
				return decoded[0], 4
			}
		}
	}
	return in[1], 2
}

func isSpace(c byte) bool { return c == ' ' || '\t' <= c && c <= '\r' }

// endsBareWord leaves out vertical tab and form feed: Redis skips them between
// words but keeps them within one.
func endsBareWord(c byte) bool {
	return c == ' ' || c == '\t' || c == '\r' || c == '"' || c == '\''
}
