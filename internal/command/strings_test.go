package command

import "testing"

func TestStrings(t *testing.T) {
	playAll(t, map[string]string{
		"set conditions": `
			GET k => nil
			SET k a XX => nil
			sEt k a nx NX => OK
			SET k b NX => nil
			SET k b NX GET => "a"
			SET k c XX GET => "a"
			SET new "" GET => nil
			MGET k absent new => ["c" nil ""]
			SET k v NX XX => (error) ERR syntax error
			SET k v PERSIST => (error) ERR syntax error
			SETNX k v => 0
			SETNX other v => 1`,
		"set with a TTL": `
			SET k v EX 1 EX 10 => OK
			SET k w KEEPTTL => OK
			PTTL k => 10000
			GETSET k x => "w"
			TTL k => -1
			SET k v PXAT 1700000000500 => OK
			wait 499ms
			GET k => "v"
			wait 2ms
			GET k => nil
			PSETEX k 1500 v => OK
			PTTL k => 1500
			SET k w EXAT 1 GET => "v"
			EXISTS k => 0
			SET k v EX 1 PX 1 => (error) ERR syntax error
			SET k v KEEPTTL EX 1 => (error) ERR syntax error
			SET k v EX => (error) ERR syntax error
			SET k v EX x GET => (error) ERR value is not an integer or out of range
			SET k v EX 9223372036854775 => (error) ERR invalid expire time in 'set' command
			SETEX k 0 v => (error) ERR invalid expire time in 'setex' command`,
		"getex and getdel": `
			GETEX k EX 0 => nil
			GETEX k KEEPTTL => (error) ERR syntax error
			SETEX k 5 v => OK
			GETEX k EX 0 => (error) ERR invalid expire time in 'getex' command
			GETEX k => "v"
			TTL k => 5
			GETEX k PX 9000 => "v"
			TTL k => 9
			GETEX k PERSIST => "v"
			TTL k => -1
			GETEX k EXAT 1700000000 => "v"
			GETDEL k => nil
			SET k v => OK
			GETDEL k => "v"
			EXISTS k => 0`,
		"several keys": `
			MSET a 1 b => (error) ERR wrong number of arguments for 'mset' command
			MSET a 1 b 2 a 3 => OK
			MSETNX c 1 b 9 => 0
			MSETNX c 1 c 2 => 1
			MGET a b c => ["3" "2" "2"]`,
		"ranges": `
			SETRANGE k 5 "" => 0
			EXISTS k => 0
			APPEND k "" => 0
			EXPIRE k 9 => 1
			SETRANGE k 2 cd => 4
			APPEND k ef => 6
			GET k => "\x00\x00cdef"
			TTL k => 9
			STRLEN k => 6
			GETRANGE k -3 99 => "def"
			SUBSTR k 0 -99 => "\x00"
			GETRANGE k -98 -99 => ""
			GETRANGE k 6 9 => ""
			GETRANGE absent 0 -1 => ""
			SETRANGE k -1 x => (error) ERR offset is out of range
			SETRANGE k 9223372036854775807 x => (error) ERR string exceeds maximum allowed size (proto-max-bulk-len)
			SETRANGE k 1048575 x => 1048576
			APPEND k x => (error) ERR string exceeds…
			LCS k k => (error) ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len`,
		"lcs": `
			MSET a ohmytext b mynewtext => OK
			LCS a b => "mytext"
			LCS a absent => ""
			LCS a b LEN => 6
			LCS a b IDX => ["matches" [[[4 7] [5 8]] [[2 3] [0 1]]] "len" 6]
			LCS a b IDX MINMATCHLEN 4 WITHMATCHLEN => ["matches" [[[4 7] [5 8] 4]] "len" 6]
			LCS a b IDX LEN => (error) ERR If you want both the length and indexes, please just use IDX.
			LCS a b MINMATCHLEN => (error) ERR syntax error`,
		"counters": `
			INCR n => 1
			EXPIRE n 9 => 1
			DECRBY n 11 => -10
			INCRBY n 0 => -10
			DECR n => -11
			TTL n => 9
			INCRBY n -9223372036854775798 => (error) ERR increment or decrement would overflow
			DECRBY n -9223372036854775808 => (error) ERR decrement would overflow
			SET n 9223372036854775806 => OK
			INCR n => 9223372036854775807
			INCR n => (error) ERR increment or decrement would overflow
			SET n 01 => OK
			INCR n => (error) ERR value is not an integer or out of range
			INCRBYFLOAT f 10.5 => "10.5"
			INCRBYFLOAT f 0.1 => "10.6"
			INCRBYFLOAT f 4e-1 => "11"
			INCR f => 12
			APPEND f 0 => 3
			GET f => "120"
			INCRBYFLOAT f " 1" => (error) ERR value is not a valid float
			INCRBYFLOAT f inf => (error) ERR increment would produce NaN or Infinity`,
	})
}
