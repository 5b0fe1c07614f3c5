package raw

import "unsafe"

// Address returns where a slice that is not empty starts.
func Address(b []byte) uintptr { return uintptr(unsafe.Pointer(&b[0])) }

// Bytes returns the memory of some words, which must not be none.
func Bytes(words []uint64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(&words[0])), 8*len(words))
}

// Words undoes Bytes. b must start at a multiple of eight.
func Words(b []byte) []uint64 { return unsafe.Slice((*uint64)(unsafe.Pointer(&b[0])), len(b)/8) }

// TextID is equal for strings that share their memory.
type TextID struct {
	start  *byte
	length int
}

// IdentifyText returns the TextID of a string.
func IdentifyText(s string) TextID { return TextID{unsafe.StringData(s), len(s)} }
