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
	if s.prefetchRest > 0 {
		s.prefetchRest--
		return
	}
	if len(input) > 0 && input[0] != '*' {
		input = input[bytes.Index(input, []byte("\n*"))+1:]
	}
	ahead := lookahead{tx: s.tx}
	s.skim(input, &ahead)
	if ahead.finish(); ahead.commands >= restAfter && !ahead.fetched {
		s.prefetchRest = restFor
	}
}

// After restAfter commands that gave nothing to fetch, as pushes to one list do, restFor reads are not looked at.
const restAfter, restFor = 8, 15

func (s *Session) skim(input []byte, ahead *lookahead) {
	var c *command
	for args, rest := skimLength(input, '*'); args > 0; args, rest = skimLength(rest, '*') {
		for at := range args {
			var arg []byte
			switch arg, rest = skimArgument(rest); {
			case rest == nil:
				return
			case at == 0:
				ahead.commands++
				c = s.recall.find(s.x.table, arg)
			case c == nil:
			case c.likelyHasKeyAt(at, args):
				ahead.addKey(arg, c.flags&readOnly == 0)
			case c.likelyHasElementAt(at, args):
				ahead.addElement(arg)
			}
		}
	}
}

func (c *command) likelyHasElementAt(at, args int) bool {
	return c.categories&catHash != 0 && at%2 == 0 || c.categories&catSet != 0 || c.categories&catSortedSet != 0 && at == args-1
}

// lookahead gathers keys, and elements of the latest, until it has a batch.
type lookahead struct {
	tx             *store.Tx
	key            []byte
	hints          [store.PrefetchBatch]store.Hint
	names          [store.PrefetchBatch][]byte
	keys, elements int
	commands       int
	fetched        bool
}

func (l *lookahead) addKey(key []byte, write bool) {
	if string(key) == string(l.key) {
		return
	}
	l.fetchElements()
	l.key, l.hints[l.keys] = key, store.Hint{Key: key, Write: write}
	if l.keys++; l.keys == len(l.hints) {
		l.fetchKeys()
	}
}

func (l *lookahead) addElement(name []byte) {
	l.names[l.elements] = name
	if l.elements++; l.elements == len(l.names) {
		l.fetchElements()
	}
}

// One lookup alone has nothing to overlap with, and a few elements would not pay for finding their key.
const leastKeys, leastElements = 2, 4

func (l *lookahead) fetchKeys() {
	if l.keys >= leastKeys {
		l.tx.Prefetch(l.hints[:l.keys])
		l.fetched = true
	}
	l.keys = 0
}

func (l *lookahead) fetchElements() {
	if l.elements >= leastElements {
		l.tx.PrefetchElements(l.key, l.names[:l.elements])
		l.fetched = true
	}
	l.elements = 0
}

func (l *lookahead) finish() {
	l.fetchKeys()
	l.fetchElements()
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
