package rdb

import (
	"encoding/binary"
	"math/bits"

	"github.com/godwitdb/godwit/internal/number"
)

// packer builds listpacks, one after another.
type packer struct {
	data  []byte
	count int
}

func (p *packer) begin() { p.data, p.count = append(p.data[:0], make([]byte, listpackHeader)...), 0 }

func (p *packer) integer(n int64) {
	start := len(p.data)
	switch {
	case 0 <= n && n < 0x80:
		p.data = append(p.data, byte(n))
	case fits(n, 13):
		p.data = append(p.data, 0xc0|byte(n>>8)&0x1f, byte(n))
	default:
		i := 0
		for !fits(n, 8*listpackWidths[i]) {
			i++
		}
		p.data = appendInteger(append(p.data, 0xf1+byte(i)), n, listpackWidths[i])
	}
	p.endElement(start)
}

func (p *packer) string(s []byte) {
	start := len(p.data)
	switch n, isInteger := number.ParseInt(s); {
	case isInteger:
		p.integer(n)
		return
	case len(s) < 1<<6:
		p.data = append(p.data, 0x80|byte(len(s)))
	case len(s) < 1<<12:
		p.data = append(p.data, 0xe0|byte(len(s)>>8), byte(len(s)))
	default:
		p.data = appendInteger(append(p.data, 0xf0), int64(len(s)), 4)
	}
	p.data = append(p.data, s...)
	p.endElement(start)
}

func (p *packer) endElement(start int) {
	size, shift := uint64(len(p.data)-start), 0
	if size > 0x7f {
		// Redis takes a further byte one size before it has to.
		shift = (bits.Len64(size+1) - 1) / 7 * 7
	}
	p.data = append(p.data, byte(size>>shift))
	for shift -= 7; shift >= 0; shift -= 7 {
		p.data = append(p.data, byte(size>>shift)|0x80)
	}
	p.count++
}

// end returns the listpack, which lasts until begin.
func (p *packer) end() []byte {
	p.data = append(p.data, packedEnd)
	binary.LittleEndian.PutUint32(p.data, uint32(len(p.data)))
	binary.LittleEndian.PutUint16(p.data[4:], uint16(min(p.count, unknownCount)))
	return p.data
}
