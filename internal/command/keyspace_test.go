package command

import (
	"fmt"
	"testing"
)

func TestKeyspace(t *testing.T) {
	playAll(t, map[string]string{
		"delete": `
			RANDOMKEY => nil
			MSET a 1 b 2 c 3 => OK
			EXISTS a a z => 2
			TOUCH a z => 1
			TYPE a => string
			DEL a a z => 1
			UNLINK b => 1
			TYPE a => none
			RANDOMKEY => "c"
			DBSIZE => 1`,
		"rename": `
			RENAME a a => (error) ERR no such key
			SET a 1 EX 9 => OK
			SET b 2 => OK
			RENAME a a => OK
			RENAMENX a a => 0
			RENAMENX a b => 0
			RENAME a b => OK
			RENAMENX b c => 1
			MGET a b c => [nil nil "1"]
			TTL c => 9`,
		"copy and move": `
			COPY a b => 0
			SET a 1 EX 9 => OK
			COPY a a => (error) ERR source and destination objects are the same
			COPY a b DB 16 => (error) ERR DB index is out of range
			COPY a b DB => (error) ERR syntax error
			COPY a a DB 1 => 1
			SET b 2 => OK
			COPY a b => 0
			COPY a b REPLACE => 1
			MOVE a 0 => (error) ERR source and destination objects are the same
			MOVE a 1 => 0
			MOVE b 1 => 1
			MGET a b => ["1" nil]
			SELECT 1 => OK
			MGET a b => ["1" "1"]
			TTL b => 9`,
		"databases": `
			SELECT 2147483648 => (error) ERR value is out of range, value must between -2147483648 and 2147483647
			SELECT -1 => (error) ERR DB index is out of range
			SWAPDB 99 x => (error) ERR invalid second DB index
			SWAPDB 0 16 => (error) ERR DB index is out of range
			SET a 1 => OK
			SWAPDB 0 1 => OK
			GET a => nil
			SET b 2 => OK
			FLUSHDB now => (error) ERR syntax error
			FLUSHDB ASYNC => OK
			DBSIZE => 0
			SWAPDB 1 0 => OK
			GET a => "1"
			SELECT 5 => OK
			FLUSHALL => OK
			SELECT 0 => OK
			DBSIZE => 0`,
		"listing": `
			SET "" empty => OK
			KEYS * => [""]
			SET abc 1 PX 5 => OK
			KEYS a?c => ["abc"]
			SCAN 0 MATCH a* COUNT 9223372036854775807 TYPE STRING => ["0" ["abc"]]
			SCAN +0 COUNT 1000 TYPE hash => ["0" []]
			wait 6ms
			KEYS a* => []
			SCAN 18446744073709551616 => (error) ERR invalid cursor
			SCAN 0 COUNT 0 => (error) ERR syntax error
			SCAN 0 MATCH => (error) ERR syntax error`,
		"expiry": `
			EXPIRE k 9 => 0
			TTL k => -2
			SET k v => OK
			EXPIRETIME k => -1
			PERSIST k => 0
			EXPIRE k 9 XX => 0
			EXPIRE k 9 GT => 0
			EXPIRE k 9 LT => 1
			EXPIRE k 5 NX => 0
			EXPIRE k 9 GT => 0
			EXPIRE k 9 LT => 0
			PEXPIRE k 9500 XX GT => 1
			TTL k => 10
			wait 1ms
			TTL k => 9
			PEXPIRETIME k => 1700000009500
			EXPIREAT k 1700000020 => 1
			EXPIRETIME k => 1700000020
			PERSIST k => 1
			wait 1h
			PEXPIREAT k 0 => 1
			EXISTS k => 0
			EXPIRE k x "so\r\non\n" => (error) ERR Unsupported option so  on
			EXPIRE k 1 NX GT => (error) ERR NX and XX, GT or LT options at the same time are not compatible
			EXPIRE k 1 LT GT => (error) ERR GT and LT options at the same time are not compatible
			EXPIRE k -9223372036854776 => (error) ERR invalid expire time in 'expire' command
			PEXPIRE k 9223372036854775807 => (error) ERR invalid expire time in 'pexpire' command`,
	})
}

func TestScanVisitsEveryKey(t *testing.T) {
	const n = 500
	f := newFixture(t, nil)
	for i := range n {
		f.do(fmt.Sprintf("SET key%d v", i))
	}
	seen := map[string]bool{}
	for cursor := "00"; cursor != "0"; {
		reply := f.do("SCAN " + cursor)
		cursor = reply.Elems[0].Text
		for _, key := range reply.Elems[1].Elems {
			seen[key.Text] = true
		}
	}
	if listed := len(f.do("KEYS *").Elems); len(seen) != n || listed != n {
		t.Errorf("SCAN found %d keys and KEYS %d, of %d", len(seen), listed, n)
	}
}
