package placement

import "bytes"

// Slots is the number of Redis Cluster's hash slots.
const Slots = 16384

// Partition returns which of n partitions a slot is in. Each is a range of slots.
func Partition(slot, n int) int { return slot * n / Slots }

// Slot is Redis Cluster's: CRC-16/XMODEM of the key, or of its hash tag.
func Slot(key []byte) int {
	if open := bytes.IndexByte(key, '{'); open >= 0 {
		if n := bytes.IndexByte(key[open+1:], '}'); n > 0 {
			key = key[open+1 : open+1+n]
		}
	}
	var crc uint16
	for t := &crcTables; len(key) >= 8; key = key[8:] {
		crc = t[5][key[2]] ^ t[4][key[3]] ^ t[3][key[4]] ^ t[2][key[5]] ^ t[1][key[6]] ^ t[0][key[7]] ^
			t[7][byte(crc>>8)^key[0]] ^ t[6][byte(crc)^key[1]]
	}
	if t := &crcTables; len(key) >= 4 {
		crc, key = t[1][key[2]]^t[0][key[3]]^t[3][byte(crc>>8)^key[0]]^t[2][byte(crc)^key[1]], key[4:]
	}
	for _, b := range key {
		crc = crc<<8 ^ crcTables[0][byte(crc>>8)^b]
	}
	return int(crc % Slots)
}

// crcTables[n][b] is the CRC of the byte b followed by n zero bytes.
var crcTables = func() (tables [8][256]uint16) {
	for b := range 256 {
		crc := uint16(b) << 8
		for n := range tables {
			for range 8 {
				crc = crc<<1 ^ (crc>>15)*0x1021
			}
			tables[n][b] = crc
		}
	}
	return tables
}()
