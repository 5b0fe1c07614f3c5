package difftest

import "github.com/godwitdb/godwit/internal/rdb"

func dumpFamily() family {
	payload := func(typ rdb.Type, items ...string) string {
		v := rdb.Value{Type: typ, Text: []byte("10"), Scores: []float64{2, 1.5}}
		for _, item := range items {
			v.Items = append(v.Items, []byte(item))
		}
		return string(rdb.Dump(v))
	}
	payloads := pick(payload(rdb.String), payload(rdb.List, "a", "1", "a"), payload(rdb.Set, "3", "1"), payload(rdb.SortedSet, "a", "b"),
		payload(rdb.Hash, "a", "1", "b", ""), payload(rdb.List), payload(rdb.String)[1:], "")
	return family{
		generators: []generator{
			call("RESTORE", key, pick("0", "0", "0", "-1", "x"), payloads, options(3, words("REPLACE"), words("ABSTTL"),
				seq(words("IDLETIME"), pick("0", "-1", "x")), seq(words("FREQ"), pick("5", "256", "-1")))),
			call("RESTORE", key, pick("0", "1", "4102444800000"), payloads, words("ABSTTL"), maybe(words("REPLACE"))),
		},
		exempt: map[string]string{
			"dump":    "a value has many encodings; package node's tests restore each server's payloads on the other",
			"migrate": "it needs a second server, which package node's tests give it",
		},
	}
}
