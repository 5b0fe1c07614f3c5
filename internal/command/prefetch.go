package command

import (
	"bytes"

	"github.com/godwitdb/godwit/internal/store"
)

// Prefetch looks through input that has just arrived for the keys of a pipeline,
// and has the store fetch them from memory together. It only guesses, so the input
// may start and end anywhere. Call it between commands.
func (s *Session) Prefetch(input []byte) {
	if !s.authenticated || !s.x.cfg.Store.WorthPrefetching() {
		return
	}
	var space [store.PrefetchBatch]store.Hint
	hints := space[:0]
	if len(input) > 0 && input[0] != '*' {
		input = input[bytes.Index(input, []byte("\n*"))+1:]
	}
	var c *command
	for args, rest := skimLength(input, '*'); args > 0; args, rest = skimLength(rest, '*') {
		for at := range args {
			var arg []byte
			if arg, rest = skimArgument(rest); rest == nil {
				break
			}
			if at == 0 {
				c = s.x.table.find(arg)
			} else if c != nil && c.likelyHasKeyAt(at, args) && (len(hints) == 0 || !bytes.Equal(arg, hints[len(hints)-1].Key)) {
				if hints = append(hints, store.Hint{Key: arg, Write: c.flags&readOnly == 0}); len(hints) == len(space) {
					s.tx.Prefetch(hints)
					hints = hints[:0]
				}
			}
		}
	}
	if len(hints) > 1 {
		s.tx.Prefetch(hints)
	}
}

// skimLength reads a line such as "*3". It returns no rest if there is none.
func skimLength(input []byte, mark byte) (n int, rest []byte) {
	const maxDigits = 6
	if len(input) == 0 || input[0] != mark {
		return 0, nil
	}
	for i := 1; i+1 < len(input) && i <= maxDigits+1; i++ {
		digit := input[i] - '0'
		if digit > 9 {
			return n, input[i+2:]
		}
		n = 10*n + int(digit)
	}
	return 0, nil
}

func skimArgument(input []byte) (arg, rest []byte) {
	size, rest := skimLength(input, '$')
	if size+2 > len(rest) {
		return nil, nil
	}
	return rest[:size], rest[size+2:]
}
