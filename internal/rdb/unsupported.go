package rdb

import "fmt"

// A module's data is its ID, and then fields that each start with one of these.
const (
	moduleEnd = iota
	moduleSigned
	moduleUnsigned
	moduleFloat
	moduleDouble
	moduleString
)

const fieldTTLs = "a hash with TTLs on its fields"

// skipUnsupported steps over a value that Godwit cannot hold, and says what it is.
// For any other it reads nothing and returns "".
func (d *decoder) skipUnsupported(code byte) (what string) {
	if code == codeHashTTLs || code == codePackedTTL {
		d.take(8) // The earliest deadline.
	}
	switch code {
	case codeModule:
		return d.skipModule()
	case codeModulePreGA:
		d.fail(fmt.Errorf("%s is in a format from before Redis 4.0, which cannot be skipped", moduleType(d.length())))
	case codeHashTTLs, codeHashTTLsPreGA:
		d.times(func() { d.length(); d.string(); d.string() })
		return fieldTTLs
	case codePackedTTL, codePackedTTLPreGA:
		d.string()
		return fieldTTLs
	}
	return ""
}

func (d *decoder) skipModule() (what string) {
	what = moduleType(d.length())
	for {
		switch d.length() {
		case moduleEnd:
			return what
		case moduleSigned, moduleUnsigned:
			d.length()
		case moduleFloat:
			d.take(4)
		case moduleDouble:
			d.take(8)
		case moduleString:
			d.string()
		default:
			d.fail(fmt.Errorf("%s is damaged", what))
		}
	}
}

// moduleType spells out an ID: nine letters of six bits, and a version of ten.
func moduleType(id uint64) string {
	const letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	var name [9]byte
	for i := range name {
		name[i] = letters[id>>(58-6*i)&63]
	}
	return "data of the module type " + string(name[:])
}
