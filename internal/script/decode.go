package script

import (
	"bytes"
	"strconv"

	"github.com/godwitdb/godwit/internal/lua"
	"github.com/godwitdb/godwit/internal/number"
)

// okText spares the commonest status an allocation.
var okText lua.Value = lua.String("OK")

// decoder turns the reply that a command has just written into a Lua value.
type decoder struct {
	*engine
	rest []byte
}

func (d *decoder) value() lua.Value {
	end := bytes.IndexByte(d.rest, '\r')
	kind, line := d.rest[0], d.rest[1:end]
	d.rest = d.rest[end+2:]
	switch kind {
	case '+':
		if string(line) == "OK" {
			return d.field("ok", okText)
		}
		return d.field("ok", d.state.NewString(line))
	case '-':
		t := d.errorTable(string(line))
		t.SetString(countedField, lua.True)
		return t
	case '_':
		return lua.Nil
	case '#':
		return lua.Bool(line[0] == 't')
	case ',':
		f, _ := strconv.ParseFloat(string(line), 64)
		return d.field("double", lua.Number(f))
	case '(':
		return d.field("big_number", d.state.NewString(line))
	}
	n, _ := number.ParseInt(line)
	switch {
	case kind == ':':
		return lua.Number(n)
	case n < 0:
		return lua.False
	case kind == '$' || kind == '=':
		return d.text(int(n), kind == '=')
	}
	return d.aggregate(kind, int(n))
}

func (d *decoder) text(length int, verbatim bool) lua.Value {
	text := d.rest[:length]
	if d.rest = d.rest[length+2:]; !verbatim {
		return d.state.NewString(text)
	}
	format, text, _ := bytes.Cut(text, []byte{':'})
	t := d.field("string", d.state.NewString(text))
	t.SetString("format", d.state.NewString(format))
	return d.field("verbatim_string", t)
}

func (d *decoder) aggregate(kind byte, n int) lua.Value {
	switch kind {
	case '%':
		t := d.state.NewTable(0, 0)
		for range n {
			t.Set(d.value(), d.value())
		}
		return d.field("map", t)
	case '~':
		t := d.state.NewTable(0, 0)
		for range n {
			t.Set(d.value(), lua.True)
		}
		return d.field("set", t)
	case '|':
		// Scripts do not see attributes.
		for range 2 * n {
			d.value()
		}
		return d.value()
	}
	t := d.state.NewTable(n, 0)
	for i := range n {
		t.SetInt(i+1, d.value())
	}
	return t
}
