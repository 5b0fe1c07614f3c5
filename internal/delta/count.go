package delta

import (
	"encoding/binary"
	"errors"
	"math/big"

	"github.com/godwitdb/godwit/internal/counting"
)

// maxCountBytes bounds a tally from a peer. It has two fractions, and the exact sum
// of any float64s needs fewer than 300 bytes above the line and below. ParseCount has
// no bound, since a node's own total may be a sum of several of its peers'.
const maxCountBytes = 2048

var errCount = errors.New("delta has a malformed counter")

// Count is the value of a tally cell.
type Count struct {
	counting.Tally
	// Decimal says that the latest increment was a floating-point one, so the
	// sum is not clamped to 64 bits.
	Decimal bool
}

const (
	amountInt = iota
	amountPositive
	amountNegative
)

// Append encodes c, but for its Time, which is the cell's.
func (c Count) Append(dst []byte) []byte {
	if c.Decimal {
		dst = append(dst, 1)
	} else {
		dst = append(dst, 0)
	}
	dst = appendAmount(binary.AppendUvarint(dst, c.Time-c.Run), c.Total)
	if c.ResetTime == 0 {
		return append(dst, 0)
	}
	return appendAmount(binary.AppendUvarint(dst, 1+c.Time-c.ResetTime), c.ResetTotal)
}

// Plain is the commonest count by far, in a form that is quick to work with: a 64-bit
// whole number that has never been reset.
type Plain struct {
	// Age is the time from the run's first increment to its latest.
	Age   uint64
	Total int64
}

// Append encodes p as a Count.
func (p Plain) Append(dst []byte) []byte {
	dst = append(binary.AppendUvarint(append(dst, 0), p.Age), amountInt)
	return append(binary.AppendVarint(dst, p.Total), 0)
}

// ParsePlain decodes a value that ParseCount takes, if it is plain.
func ParsePlain(value []byte) (p Plain, ok bool) {
	age, n := binary.Uvarint(value[1:])
	if value[0] != 0 || value[1+n] != amountInt {
		return Plain{}, false
	}
	total, m := binary.Varint(value[2+n:])
	return Plain{age, total}, value[2+n+m] == 0
}

// ParseCount decodes the value of a tally cell stamped at time.
func ParseCount(time uint64, value []byte) (Count, error) {
	r := reader{buf: value}
	decimal, age := r.byte(), r.uvarint()
	c := Count{Tally: counting.Tally{Run: time - age, Time: time, Total: r.amount()}, Decimal: decimal == 1}
	reset := r.uvarint()
	if reset != 0 {
		c.ResetTime, c.ResetTotal = time-(reset-1), r.amount()
	}
	if r.err != nil || len(r.buf) != 0 || decimal > 1 || age >= time || reset > age+1 {
		return Count{}, errCount
	}
	return c, nil
}

func appendAmount(dst []byte, a counting.Amount) []byte {
	if n, exact := a.Int64(); exact {
		return binary.AppendVarint(append(dst, amountInt), n)
	}
	r := a.Rat()
	if r.Sign() < 0 {
		dst = append(dst, amountNegative)
	} else {
		dst = append(dst, amountPositive)
	}
	return appendBytes(appendBytes(dst, r.Num().Bytes()), r.Denom().Bytes())
}

func (r *reader) amount() counting.Amount {
	form := r.byte()
	if form == amountInt {
		zigzag := r.uvarint()
		return counting.IntAmount(int64(zigzag>>1) ^ -int64(zigzag&1))
	}
	num, denom := r.bytes(), r.bytes()
	d := new(big.Int).SetBytes(denom)
	if form > amountNegative || d.Sign() == 0 {
		r.fail(errCount)
		return counting.Amount{}
	}
	n := new(big.Int).SetBytes(num)
	if form == amountNegative {
		n.Neg(n)
	}
	return counting.RatAmount(new(big.Rat).SetFrac(n, d))
}
