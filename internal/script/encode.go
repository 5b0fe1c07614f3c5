package script

import (
	"fmt"
	"strings"

	"github.com/godwitdb/godwit/internal/lua"
	"github.com/godwitdb/godwit/internal/lua/libc"
	"github.com/godwitdb/godwit/resp"
)

const (
	// maxDepth is about where Redis runs out of stack on a table that holds itself.
	maxDepth = 7990
	// maxReply bounds a reply, which can be far larger than the tables that it spells out.
	maxReply = 600 << 20
	// maxDraft is the size of reply up to which one pass over the tables is enough.
	maxDraft = 32 << 10
)

var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

// encoder turns a script's result into a reply. A table goes to draft first, which
// keeps a short reply and only measures a long one.
type encoder struct {
	w     *resp.Writer
	draft resp.Writer
	// dropped is the length of what draft no longer holds.
	dropped int
	// booleans says that the script has chosen RESP3, where false is not a null.
	booleans bool
	errors   Errors
}

// Errors is those of a script's reply.
type Errors struct {
	Any bool
	// New counts, by their text, those that no command gave. The host has counted the rest.
	New map[string]int
}

func (e *Errors) write(w *resp.Writer, text string, counted bool) {
	w.Error(text)
	if e.Any = true; counted {
		return
	}
	if e.New == nil {
		e.New = map[string]int{}
	}
	e.New[text]++
}

func (e *encoder) write(w *resp.Writer, v lua.Value, booleans bool) Errors {
	e.dropped, e.booleans, e.errors = 0, booleans, Errors{}
	if _, isTable := v.(*lua.Table); isTable {
		e.draft.SetProtocol(w.Protocol())
		defer e.draft.Reset()
		e.w = &e.draft
		switch e.value(v, 0); {
		case e.dropped > maxReply:
			e.errors = Errors{}
			e.errors.write(w, fmt.Sprintf("ERR the script's reply is longer than %d MiB", maxReply>>20), false)
			return e.errors
		case e.dropped == 0:
			w.Raw(e.draft.Bytes())
			return e.errors
		}
		e.dropped, e.errors = 0, Errors{}
	}
	e.w = w
	e.value(v, 0)
	e.w = nil
	return e.errors
}

func (e *encoder) value(v lua.Value, depth int) {
	if e.dropped > maxReply {
		return
	}
	switch v := v.(type) {
	case lua.String:
		e.w.BulkString(string(v))
	case lua.Number:
		e.w.Int(libc.Long(float64(v)))
	case lua.Bool:
		switch {
		case e.booleans:
			e.w.Bool(bool(v))
		case bool(v):
			e.w.Int(1)
		default:
			e.w.Null()
		}
	case *lua.Table:
		if depth == maxDepth {
			e.errors.write(e.w, "ERR reached lua stack limit", false)
		} else if !e.scalar(v) {
			e.aggregate(v, depth+1)
		}
	default:
		e.w.Null()
	}
	if e.draft.Len() > maxDraft && e.w == &e.draft {
		e.dropped += e.draft.Len()
		e.draft.Reset()
	}
}

// scalar writes a table that stands for one of the types that Lua lacks, if it does.
func (e *encoder) scalar(t *lua.Table) bool {
	if text, ok := t.GetString("err").(lua.String); ok {
		e.errors.write(e.w, strings.TrimRight(libc.String(string(text)), "\r\n"), t.GetString(countedField) == lua.True)
	} else if text, ok := t.GetString("ok").(lua.String); ok {
		e.w.Simple(libc.String(string(text)))
	} else if f, ok := t.GetString("double").(lua.Number); ok {
		e.w.Double(float64(f))
	} else if digits, ok := t.GetString("big_number").(lua.String); ok {
		if line := oneLine.Replace(string(digits)); e.w.Protocol() == 3 {
			e.w.Raw([]byte("(" + line + "\r\n"))
		} else {
			e.w.BulkString(line)
		}
	} else {
		inner, ok := t.GetString("verbatim_string").(*lua.Table)
		return ok && e.verbatim(inner)
	}
	return true
}

func (e *encoder) verbatim(t *lua.Table) bool {
	format, hasFormat := t.GetString("format").(lua.String)
	text, hasText := t.GetString("string").(lua.String)
	switch {
	case !hasFormat || !hasText:
		return false
	case e.w.Protocol() == 3:
		padded := libc.String(string(format[:min(len(format), 3)])) + "   "
		e.w.Raw(fmt.Appendf(nil, "=%d\r\n%s:%s\r\n", len("txt:")+len(text), padded[:3], string(text)))
	default:
		e.w.BulkString(string(text))
	}
	return true
}

func (e *encoder) aggregate(t *lua.Table, depth int) {
	if e.members(t.GetString("map"), true, depth) || e.members(t.GetString("set"), false, depth) {
		return
	}
	n := 0
	for t.GetInt(n+1) != lua.Nil {
		n++
	}
	e.w.Array(n)
	for i := 0; i < n && e.dropped <= maxReply; i++ {
		e.value(t.GetInt(i+1), depth)
	}
}

// members writes v as a map or a set, if it is a table.
func (e *encoder) members(v lua.Value, isMap bool, depth int) bool {
	t, ok := v.(*lua.Table)
	if !ok {
		return false
	}
	n := 0
	for range t.All() {
		n++
	}
	if isMap {
		e.w.Map(n)
	} else {
		e.w.Set(n)
	}
	for key, value := range t.All() {
		if e.value(key, depth); isMap {
			e.value(value, depth)
		}
	}
	return true
}
