package config

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode/utf16"
)

const (
	maxFileBytes       = 1 << 20 // ten times Redis's commented sample
	maxSecretFileBytes = 64 << 10
	byteOrderMark      = "\ufeff"
)

// readText is the one place that reads a user's file. Its errors do not hold the path.
func readText(path string, limit int64) (string, error) {
	data, err := readAtMost(path, limit+1)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if err != nil {
		return "", err
	}
	if int64(len(data)) > limit {
		return "", fmt.Errorf("it is larger than %d bytes", limit)
	}
	return decodeText(data)
}

func readAtMost(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, limit))
}

// decodeText takes UTF-8, and the UTF-16 that PowerShell's > writes. Without a byte-order mark, UTF-16 shows by the zero
// half of its first character, since these files start with ASCII.
func decodeText(data []byte) (string, error) {
	text := string(data)
	var order binary.ByteOrder
	switch {
	case len(data) < 2 || len(data)%2 != 0:
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}), data[1] == 0:
		order = binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}), data[0] == 0:
		order = binary.BigEndian
	}
	if order != nil {
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = order.Uint16(data[2*i:])
		}
		text = string(utf16.Decode(units))
	}
	if strings.Contains(text, "\x00") {
		return "", errors.New("it is not UTF-8 or UTF-16 text")
	}
	return strings.TrimPrefix(text, byteOrderMark), nil
}
