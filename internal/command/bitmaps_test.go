package command

import "testing"

func TestBitmaps(t *testing.T) {
	playAll(t, map[string]string{
		"bits": `
			SETBIT b 9 1 => 0
			SETBIT b 8388608 1 => (error) ERR bit offset is not an integer or out of range
			SETBIT b 20000 1 => 0
			SETBIT b 20000 1 => 1
			STRLEN b => 2501
			BITCOUNT b => 2
			BITCOUNT b 10 -8 BIT => 1
			BITPOS b 1 2 => 20000
			BITPOS b 1 10 19999 BIT => -1
			SET ones "\xff\xff" => OK
			BITPOS ones 0 => 16
			BITPOS ones 0 0 -1 => -1
			BITOP AND b b ones => 2501
			BITCOUNT b => 1
			BITOP NOT b none => 0
			EXISTS b => 0`,
		"a counter is a string too": `
			INCRBY n 2 => 2
			SETBIT n 7 1 => 0
			INCR n => 4`,
		"fields": `
			BITFIELD f SET u8 0 1 GET u99 0 => (error) ERR Invalid bitfield type…
			BITFIELD_RO f SET u8 0 1 => (error) ERR BITFIELD_RO only supports the GET subcommand
			EXISTS f => 0
			BITFIELD f SET i5 3 -1 GET u8 0 INCRBY u8 0 230 => [0 31 5]
			BITFIELD f OVERFLOW SAT INCRBY i64 #1 9223372036854775807 INCRBY i64 #1 1 => [9223372036854775807 9223372036854775807]
			BITFIELD f OVERFLOW SAT SET u4 0 -1 GET u4 0 INCRBY i4 0 -99 => [0 15 -8]
			BITFIELD f OVERFLOW FAIL INCRBY u2 #99 4 => [nil]
			STRLEN f => 25`,
	})
}

func TestHyperLogLog(t *testing.T) {
	playAll(t, map[string]string{
		"is a string": `
			PFADD h => 1
			PFADD h a b c => 1
			PFADD h a => 0
			TYPE h => string
			SCAN 0 TYPE string COUNT 1000 => ["0" ["h"]]
			STRLEN h => 27
			LPUSH h x => (error) WRONGTYPE Operation…
			INCR h => (error) ERR value is not an integer…
			EXPIRE h 100 => 1
			RENAME h g => OK
			PFCOUNT g => 3
			APPEND g "" => 27
			PFADD g d => 1
			PFCOUNT g => 4
			TTL g => 100
			APPEND g "\x00" => 31
			PFADD g e => (error) INVALIDOBJ Corrupted HLL object detected
			SETRANGE g 0 x => 31
			PFCOUNT g => (error) WRONGTYPE Key is not a valid HyperLogLog string value.`,
		"caches its count": `
			PFADD h a b c => 1
			GETBIT h 120 => 1
			PFCOUNT h => 3
			BITFIELD_RO h GET u8 #8 GET u1 120 => [3 0]
			PFADD h d => 1
			GETBIT h 120 => 1
			DEL h => 1
			DBSIZE => 0`,
		"turns dense": `
			CONFIG SET hll-sparse-max-bytes 24 => OK
			PFADD h a b => 1
			STRLEN h => 24
			PFADD h c => 1
			STRLEN h => 12304
			PFADD h d => 1
			PFMERGE g h none => OK
			STRLEN g => 12304
			PFCOUNT g h none => 4`,
	})
}
