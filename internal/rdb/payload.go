package rdb

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc64"
)

// A payload, as the DUMP commands give it, is
//
//	body | RDB version:2 | CRC-64 of both:8
//
// in little-endian. The body of FUNCTION DUMP is, for each library, opFunction and
// its source as a string.
const (
	// Version is that of Redis 7.2. Payloads of later ones are refused.
	Version    = 11
	footerSize = 10

	opFunction      = 0xf5
	opFunctionPreGA = 0xf6
)

// These are in Redis's words.
var (
	errPayload     = errors.New("DUMP payload version or checksum are wrong")
	errPreGA       = errors.New("Pre-GA function format not supported")
	errNotFunction = errors.New("given type is not a function")
)

var jones = crc64.MakeTable(0x95ac9329ac4bc9b5)

// Checksum continues Redis's CRC-64, which starts at 0 and, unlike Go's, inverts nothing.
func Checksum(sum uint64, data []byte) uint64 { return ^crc64.Update(^sum, jones, data) }

// Seal appends the footer that makes a body a payload.
func Seal(body []byte) []byte {
	body = binary.LittleEndian.AppendUint16(body, Version)
	return binary.LittleEndian.AppendUint64(body, Checksum(0, body))
}

// Unseal checks a payload's footer, and returns its body.
func Unseal(payload []byte) ([]byte, error) {
	end := len(payload) - footerSize
	if end < 0 || binary.LittleEndian.Uint16(payload[end:]) > Version ||
		binary.LittleEndian.Uint64(payload[end+2:]) != Checksum(0, payload[:end+2]) {
		return nil, errPayload
	}
	return payload[:end], nil
}

// DumpLibraries returns the payload that holds the sources of function libraries.
func DumpLibraries(sources []string) []byte {
	var body []byte
	for _, source := range sources {
		body = AppendString(append(body, opFunction), source)
	}
	return Seal(body)
}

// ReadLibraries undoes DumpLibraries. Compressed sources may expand to limit bytes in all.
func ReadLibraries(payload []byte, limit uint64) (sources []string, err error) {
	r := Reader{Room: limit}
	if r.Data, err = Unseal(payload); err != nil {
		return nil, err
	}
	for op, end := r.ReadByte(); end == nil; op, end = r.ReadByte() {
		if op == opFunctionPreGA {
			return nil, errPreGA
		} else if op != opFunction {
			return nil, errNotFunction
		}
		source, err := r.ReadString()
		if err != nil {
			return nil, fmt.Errorf("Failed loading library payload: %w", err) //nolint:staticcheck // Redis's text.
		}
		sources = append(sources, string(source))
	}
	return sources, nil
}
