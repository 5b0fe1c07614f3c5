package store

import (
	"bytes"
	"math/big"
	"regexp"
	"strconv"

	"github.com/godwitdb/godwit/internal/counting"
	"github.com/godwitdb/godwit/internal/number"
)

const (
	// decimalPlaces is how many INCRBYFLOAT prints at most.
	decimalPlaces = 17
	// maxDecimal, with the two digits of an exponent, bounds the size of a total.
	maxDecimal = 128
)

var decimalSyntax = regexp.MustCompile(`^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?$`)

// Increment adds to a key that is absent or reads exactly as an int64, and returns
// the sum. For any other key, or a sum out of range, it does nothing and reports
// false: read the key then, and use CountTo.
func (t *Tx) Increment(key []byte, by int64) (sum int64, ok bool) {
	e := t.open(key)
	var base int64
	switch shown := e.shows(); {
	case shown == None:
		e.prepare(String)
	case shown != String || e.flags&mixed != 0:
		return 0, false
	case e.value.Live():
		if base, ok = number.ParseInt(e.bytes); !ok {
			return 0, false
		}
	}
	d, was := e.editNameless(kindString), counting.IntAmount(base)
	for i := range d.cells {
		if c := &d.cells[i]; c.Live() && c.tally {
			worth, _ := c.worth()
			was = was.Add(worth)
		}
	}
	_, exact := was.Int64()
	if sum, ok = was.Add(counting.IntAmount(by)).Int64(); !ok || !exact {
		return 0, false
	}
	d.add(counting.IntAmount(by), false).store()
	e.save()
	return sum, true
}

// CountTo takes a string counter to n, by an increment that adds up with those
// of other nodes. The key must not hold another type.
func (t *Tx) CountTo(key []byte, n int64) {
	e := t.open(key)
	if !e.countString(counting.IntAmount(n), false) {
		e.set(strconv.AppendInt(nil, n, 10), KeepDeadline)
	}
	e.save()
}

// CountToDecimal is CountTo for a value as INCRBYFLOAT prints it. A number too
// long to count with is written as a plain string.
func (t *Tx) CountToDecimal(key, text []byte) {
	e := t.open(key)
	if to, ok := parseAmount(text); !ok || !e.countString(to, true) {
		e.set(text, KeepDeadline)
	}
	e.save()
}

func (e *entry) countString(to counting.Amount, decimal bool) bool {
	e.prepare(String)
	from, ok := e.readString().amount()
	if ok {
		e.editNameless(kindString).add(to.Sub(from), decimal).store()
	}
	return ok
}

// amount returns the register plus the tallies, if the register is a number.
func (r reading) amount() (counting.Amount, bool) {
	if r.dot.Time == 0 {
		return r.sum, true
	}
	base, ok := parseAmount(r.value)
	return base.Add(r.sum), ok
}

func parseAmount(text []byte) (counting.Amount, bool) {
	if n, ok := number.ParseInt(text); ok {
		return counting.IntAmount(n), true
	}
	if len(text) > maxDecimal || !decimalSyntax.Match(text) {
		return counting.Amount{}, false
	}
	r, ok := new(big.Rat).SetString(string(text))
	if !ok {
		return counting.Amount{}, false
	}
	return counting.RatAmount(r), true
}

// render returns what a client sees of a register and its tallies. A value that
// is not a number hides them. The result lasts until the next call.
func (t *Tx) render(r reading) []byte {
	if !r.counted {
		return r.value
	}
	sum, ok := r.amount()
	if !ok {
		return r.value
	}
	n, exact := sum.Int64()
	if exact || !r.decimal && r.wholeBase() && sum.Rat().IsInt() {
		t.text = strconv.AppendInt(t.text[:0], n, 10)
		return t.text
	}
	t.text = append(t.text[:0], sum.Rat().FloatString(decimalPlaces)...)
	t.text = bytes.TrimSuffix(bytes.TrimRight(t.text, "0"), []byte("."))
	if string(t.text) == "-0" {
		return t.text[1:]
	}
	return t.text
}

func (r reading) wholeBase() bool {
	_, ok := number.ParseInt(r.value)
	return ok || r.dot.Time == 0
}
