package psync

import (
	"bytes"

	"github.com/godwitdb/godwit/resp"
)

func encode(words ...string) []byte {
	var w resp.Writer
	w.Array(len(words))
	for _, word := range words {
		w.BulkString(word)
	}
	return w.Bytes()
}

func command(words ...string) (args [][]byte) {
	for _, word := range words {
		args = append(args, []byte(word))
	}
	return args
}

func is(arg []byte, word string) bool { return bytes.EqualFold(arg, []byte(word)) }
