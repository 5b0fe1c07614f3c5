package sim

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/godwitdb/godwit/internal/sim/model"
	"github.com/godwitdb/godwit/resp"
)

// reader is how a client reads one of the model's types.
type reader struct {
	// shownAs is the reply to TYPE, if that is not the model's name.
	shownAs string
	// command takes the key after its first word.
	command []string
	// sortEvery, if set, is the number of values for each name, by which they are sorted.
	sortEvery int
	// lastOfEvery, if set, keeps only the last of each so many values.
	lastOfEvery int
}

var readers = map[string]reader{
	"string":      {command: []string{"GET"}},
	"hash":        {command: []string{"HGETALL"}, sortEvery: 2},
	"set":         {command: []string{"SMEMBERS"}, sortEvery: 1},
	"zset":        {command: []string{"ZRANGE", "0", "-1", "WITHSCORES"}, sortEvery: 2},
	"list":        {command: []string{"LRANGE", "0", "-1"}},
	"stream":      {command: []string{"XRANGE", "-", "+"}, lastOfEvery: 3},
	"hyperloglog": {command: []string{"PFCOUNT"}, shownAs: "string"},
}

// readKey reads a key that should be of the given type.
func readKey(cl *Client, db int, key, typ string) model.Reading {
	cl.do("SELECT", strconv.Itoa(db))
	shown, how := cl.do("TYPE", key).Text, readers[typ]
	if shown == "none" {
		return model.Reading{}
	}
	if shown != cmp.Or(how.shownAs, typ) {
		return model.Reading{Type: shown}
	}
	got := model.Reading{
		Type: typ, Deadline: max(cl.do("PEXPIRETIME", key).Int, 0),
		Contents: flatten(nil, cl.do(slices.Insert(slices.Clone(how.command), 1, key)...)),
	}
	if how.sortEvery > 0 {
		got.Contents = slices.Concat(slices.SortedFunc(slices.Chunk(got.Contents, how.sortEvery), slices.Compare)...)
	}
	if how.lastOfEvery > 0 {
		var last []string
		for values := range slices.Chunk(got.Contents, how.lastOfEvery) {
			last = append(last, values[len(values)-1])
		}
		got.Contents = last
	}
	return got
}

func flatten(to []string, v resp.Value) []string {
	switch v.Kind {
	case resp.Array:
		for _, element := range v.Elems {
			to = flatten(to, element)
		}
		return to
	case resp.Bulk:
		return append(to, v.Text)
	}
	return append(to, v.String())
}
