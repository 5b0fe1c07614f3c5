package rdb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc64"
	"iter"
)

// A payload, as the DUMP commands give it, is
//
//	body | RDB version:2 | CRC-64 of both:8
//
// in little-endian. The body of FUNCTION DUMP is, for each library, opFunction and
// its source as a string. That of DUMP is
//
//	code | value | perhaps: activeTimes | the active time of each consumer:8...
//
// Version 10 has no place for those times, and Redis 7.0 refuses any later one. Redis
// reads no further than the value, so they follow it.
const (
	// librariesVersion is that of Redis 7.2.
	librariesVersion = 11
	footerSize       = 10
	activeTimes      = "active-1"

	// maxExpansion bounds what the compressed parts of one value expand to.
	maxExpansion = 16 << 30
)

// These are in Redis's words.
var (
	// errPayload says that a payload's footer is wrong.
	errPayload     = errors.New("DUMP payload version or checksum are wrong")
	errPreGA       = errors.New("Pre-GA function format not supported")
	errNotFunction = errors.New("given type is not a function")
)

// UnsupportedError says what a sound payload holds that Godwit cannot.
type UnsupportedError string

func (e UnsupportedError) Error() string {
	return "the payload holds " + string(e) + ", which Godwit does not support"
}

var jones = crc64.MakeTable(0x95ac9329ac4bc9b5)

// Checksum continues Redis's CRC-64, which starts at 0 and, unlike Go's, inverts nothing.
func Checksum(sum uint64, data []byte) uint64 { return ^crc64.Update(^sum, jones, data) }

// seal appends the footer that makes a body a payload.
func seal(body []byte, version uint16) []byte {
	body = binary.LittleEndian.AppendUint16(body, version)
	return binary.LittleEndian.AppendUint64(body, Checksum(0, body))
}

// unseal checks a payload's footer, and returns its body.
func unseal(payload []byte) ([]byte, error) {
	end := len(payload) - footerSize
	if end < 0 || binary.LittleEndian.Uint16(payload[end:]) > newestVersion ||
		binary.LittleEndian.Uint64(payload[end+2:]) != Checksum(0, payload[:end+2]) {
		return nil, errPayload
	}
	return payload[:end], nil
}

func (v Value) consumers() iter.Seq[*Consumer] {
	return func(yield func(*Consumer) bool) {
		if v.Type != Stream {
			return
		}
		for _, g := range v.Stream.Groups {
			for i := range g.Consumers {
				if !yield(&g.Consumers[i]) {
					return
				}
			}
		}
	}
}

// Dump returns a payload that the RESTORE of Redis 7.0 and later takes.
func Dump(v Value) []byte {
	body := appendValue([]byte{v.Type.code()}, v)
	times, needed := []byte(activeTimes), false
	for c := range v.consumers() {
		times, needed = appendInteger(times, c.Active, 8), needed || c.Active != c.Seen
	}
	if needed {
		body = append(body, times...)
	}
	return seal(body, writtenVersion)
}

// ReadDump reads a payload of Redis's or of Dump. The value may share memory with it.
func ReadDump(payload []byte) (Value, error) { return ReadDumpWithin(payload, maxExpansion) }

// ReadDumpWithin is ReadDump for a payload whose compressed parts may expand to limit bytes in all.
func ReadDumpWithin(payload []byte, limit uint64) (Value, error) {
	body, err := unseal(payload)
	if err != nil {
		return Value{}, err
	}
	d := decode(body, limit)
	code := d.byte()
	if what := d.skipUnsupported(code); what != "" && d.ok() {
		return Value{}, UnsupportedError(what)
	}
	v := d.value(code)
	d.require(!v.empty(), "the collection is empty")
	if bytes.HasPrefix(d.data, []byte(activeTimes)) {
		d.take(uint64(len(activeTimes)))
		for c := range v.consumers() {
			c.Active = d.integer(8)
		}
	}
	if !d.ok() {
		return Value{}, &Error{d.offset, d.err}
	}
	return v, nil
}

// DumpLibraries returns the payload that holds the sources of function libraries.
func DumpLibraries(sources []string) []byte {
	var body []byte
	for _, source := range sources {
		body = appendLibrary(body, source)
	}
	return seal(body, librariesVersion)
}

// ReadLibraries undoes DumpLibraries. Compressed sources may expand to limit bytes in all.
func ReadLibraries(payload []byte, limit uint64) (sources []string, err error) {
	body, err := unseal(payload)
	if err != nil {
		return nil, err
	}
	for d := decode(body, limit); len(d.data) > 0; {
		if op := d.byte(); op == opFunctionPreGA {
			return nil, errPreGA
		} else if op != opFunction {
			return nil, errNotFunction
		}
		if sources = append(sources, string(d.string())); !d.ok() {
			return nil, fmt.Errorf("Failed loading library payload: %w", d.err) //nolint:staticcheck // Redis's text.
		}
	}
	return sources, nil
}
