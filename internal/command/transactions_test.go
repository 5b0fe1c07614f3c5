package command

import (
	"strings"
	"testing"

	"github.com/godwitdb/godwit/resp"
)

func TestTransactions(t *testing.T) {
	playAll(t, map[string]string{
		"errors at run time spare the rest": `
			MULTI => OK
			SET k v => QUEUED
			INCR k => QUEUED
			MULTI => (error) ERR MULTI calls can not be nested
			BLPOP q 0 => QUEUED
			SELECT 1 => QUEUED
			SET k w => QUEUED
			SWAPDB 0 1 => QUEUED
			GET k => QUEUED
			EXEC => [OK (error) ERR value is not an integer or out of range nil OK OK OK "v"]
			EXEC => (error) ERR EXEC without MULTI`,
		"a refused command spoils all": `
			MULTI => OK
			SET k v => QUEUED
			GET => (error) ERR wrong number…
			EXEC => (error) EXECABORT Transaction discarded because of previous errors.
			MULTI => OK
			SET k v => QUEUED
			EXEC now => (error) EXECABORT Transaction discarded because of: wrong number of arguments for 'exec' command
			EXISTS k => 0`,
		"maxmemory": `
			SET k v => OK
			CONFIG SET maxmemory 1 => OK
			SET k w => (error) OOM…
			MULTI => OK
			GET k => (error) OOM…
			DISCARD => OK
			GET k => "v"
			DEL k => 1`,
	})
}

func TestWatch(t *testing.T) {
	for change, aborts := range map[string]bool{
		"b: SET k w => OK":                       true,
		"b: PERSIST k => 1":                      true,
		"b: FLUSHALL => OK":                      true,
		"b: SWAPDB 0 1 => OK":                    true,
		"b: RENAME k j => OK":                    true,
		"wait 11s":                               true,
		"sync\nfar: DEL k => 1\nsync":            true,
		"b: GET k => \"v\"":                      false,
		"b: SELECT 1 => OK\nb: SET k w => OK":    false,
		"b: SETNX k w => 0":                      false,
		"b: SET k w => OK\na: UNWATCH => OK":     false,
		"b: SET k w => OK\na: RESET => RESET":    false,
		"far: SET other w => OK\nsync\nwait 10s": false,
	} {
		want := map[bool]string{true: "nil", false: "[PONG]"}[aborts]
		t.Run(change, func(t *testing.T) {
			newCrowd(t).play("a: SET k v EX 10 => OK\na: WATCH k => OK\n" + change + `
				a: MULTI => OK
				a: PING => QUEUED
				a: EXEC => ` + want + `
				a: MULTI => OK
				a: EXEC => []`)
		})
	}
}

func TestTransactionIsOneDelta(t *testing.T) {
	c := newCrowd(t)
	c.play(`
		a: MULTI => OK
		a: SET gone 1 => QUEUED
		a: FLUSHDB => QUEUED
		a: INCR n => QUEUED
		a: SELECT 1 => QUEUED
		a: RPUSH q x => QUEUED
		a: SWAPDB 0 1 => QUEUED
		a: SET k v => QUEUED
		a: EXEC => [OK OK 1 OK 1 OK OK]`)
	if deltas, _ := c.ship(c.near, c.far); deltas != 1 {
		t.Errorf("the transaction made %d deltas", deltas)
	}
	c.play(`
		far: KEYS * => ["q"]
		far: SELECT 1 => OK
		far: MGET gone n k => [nil "1" "v"]`)
}

func TestTransactionQueueIsBounded(t *testing.T) {
	f := newFixture(t, nil)
	f.play("CONFIG SET client-query-buffer-limit 1mb => OK\nMULTI => OK")
	var w resp.Writer
	args := f.split("SET k " + strings.Repeat("v", 10<<10))
	for range 200 {
		if f.s.Execute(args, &w) == Overflow {
			return
		}
	}
	t.Error("two megabytes were queued")
}
