package command

import (
	"fmt"

	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/wire"
)

// orderVersion is the latest. An order with no rules is written as version 1.
const orderVersion = 2

// strongOrder is a command or a transaction, with all that it takes from its client.
// In the log, in the fields of package wire, it is
//
//	order = version:1 | rules:bytes (from version 2) | db | protocol | exec:1 | count | watch...
//	        | count | source:bytes... | count | call...
//	watch = db | key:bytes | version:8
//	call  = count | argument:bytes...
type strongOrder struct {
	db, protocol int
	exec         bool
	watched      []watchedVersion
	// sources holds the code of its scripts.
	sources [][]byte
	calls   []call
	// rules are the client's, if it has restrictions that the calls could meet as they run.
	rules []byte
	// follows says that the client has an earlier order on its way to the log.
	follows bool
}

type watchedVersion struct {
	db      int
	key     []byte
	version uint64
}

func (o *strongOrder) encode() (w wire.Writer) {
	list := func(items [][]byte) {
		w.Count(len(items))
		for _, item := range items {
			w.Bytes(item)
		}
	}
	if len(o.rules) == 0 {
		w.Byte(1)
	} else {
		w.Byte(orderVersion)
		w.Bytes(o.rules)
	}
	w.Count(o.db)
	w.Count(o.protocol)
	w.Flag(o.exec)
	w.Count(len(o.watched))
	for _, k := range o.watched {
		w.Count(k.db)
		w.Bytes(k.key)
		w.Word(k.version)
	}
	list(o.sources)
	w.Count(len(o.calls))
	for _, c := range o.calls {
		list(c.args)
	}
	return w
}

func decodeOrder(data []byte, t *table) (*strongOrder, error) {
	r := wire.Read(data)
	list := func() [][]byte {
		items := make([][]byte, r.Count())
		for i := range items {
			items[i] = r.Bytes()
		}
		return items
	}
	var rules []byte
	if version := r.Byte(); version == orderVersion {
		rules = r.Bytes()
	} else if version != 1 {
		return nil, fmt.Errorf("a command in the log has version %d, and this build of Godwit reads %d", version, orderVersion)
	}
	o := &strongOrder{rules: rules, db: r.Below(store.Databases), protocol: r.Below(4), exec: r.Flag()}
	for range r.Count() {
		o.watched = append(o.watched, watchedVersion{r.Below(store.Databases), r.Bytes(), r.Word()})
	}
	o.sources = list()
	for range r.Count() {
		args := list()
		if r.Require(len(args) > 0); len(args) == 0 {
			break
		}
		c := t.resolve(args)
		if c == nil || !c.takes(len(args)) || !runsInLog(c) {
			return nil, fmt.Errorf("the log has a command that this build of Godwit cannot run, %q", excerpt(args[0], 64))
		}
		o.calls = append(o.calls, call{c, args})
	}
	r.Require(o.protocol >= 2 && (o.exec || len(o.calls) == 1))
	return o, r.End()
}
