package command

import "testing"

func TestBlocking(t *testing.T) {
	playCrowds(t, map[string]string{
		"arrival order, before the pusher's next command": `
			a: BLPOP other q q 0
			b: BRPOP q 0
			c: BLPOP q 0
			p: RPUSH q 1 2 => 2
			p: LLEN q => 0
			a: ? => ["q" "1"]
			b: ? => ["q" "2"]
			c: ?
			a: BLPOP q 0
			p: RPUSH q 3 => 1
			c: ? => ["q" "3"]
			a: !timeout => nil
			p: RPUSH q 4 => 1
			p: LLEN q => 1`,
		"a chain": `
			c: BLPOP third 0
			b: BLMOVE second third LEFT LEFT 0
			a: BLMOVE first second LEFT LEFT 0
			p: RPUSH first x => 1
			p: DBSIZE => 0
			a: ? => "x"
			b: ? => "x"
			c: ? => ["third" "x"]`,
		"an error passes the element on": `
			p: SET text v => OK
			a: BLMOVE q text LEFT LEFT 0
			b: BLPOP q 0
			p: RPUSH q x => 1
			a: ? => (error) WRONGTYPE…
			b: ? => ["q" "x"]`,
		"not by an undone push, nor by another type": `
			a: BLPOP q 0
			b: BZPOPMIN q 0
			p: MULTI => OK
			p: RPUSH q x => QUEUED
			p: DEL q => QUEUED
			p: EXEC => [1 1]
			p: SET q v => OK
			p: DEL q => 1
			p: ZADD q 1 m => 1
			a: ?
			b: ? => ["q" "m" "1"]`,
		"by a key that arrives whole": `
			p: RPUSH source x => 1
			a: BLPOP q 0
			p: RENAME source q => OK
			a: ? => ["q" "x"]
			a: BLPOP q 0
			p: SELECT 1 => OK
			p: RPUSH q y z => 2
			a: ?
			p: SWAPDB 0 1 => OK
			a: ? => ["q" "y"]`,
		"by another node": `
			a: BLPOP q 0
			far: RPUSH q x y => 2
			sync
			a: ? => ["q" "x"]
			sync
			far: LRANGE q 0 -1 => ["y"]`,
		"a client that has left takes nothing": `
			a: BLPOP q 0
			b: BLPOP q 0
			a: !close
			b: !hangup
			p: RPUSH q x => 1
			p: LLEN q => 1`,
		"a reply beats a timeout that comes after it": `
			a: BLPOP q 1
			p: RPUSH q x => 1
			a: !timeout => ["q" "x"]`,
	})
}

func TestWaitingRoomEmpties(t *testing.T) {
	c := newCrowd(t)
	c.play("a: BLPOP x y 0\nb: BLPOP y z 1")
	room := &c.near.x.waiting
	if got := room.census(); got != (blockedCensus{clients: 2, timed: 1, keys: 3}) {
		t.Errorf("while blocked: %+v", got)
	}
	c.play("p: RPUSH x 1 => 1\nb: !close")
	if got := room.census(); got != (blockedCensus{}) || len(room.lines)+len(room.due) > 0 {
		t.Errorf("afterwards: %+v, %d lines, %d due", got, len(room.lines), len(room.due))
	}
}

// The pusher has let go of the key, and has not served its waiters yet.
func TestNewcomerDoesNotOvertake(t *testing.T) {
	c := newCrowd(t)
	c.play("a: BLPOP q 0")
	pusher, args := c.client("p").session, c.near.split("RPUSH q x")
	c.play("p: PING => PONG")
	rpush := c.near.x.table.resolve(args)
	if err := pusher.lock(rpush, args); err != nil {
		t.Fatal(err)
	}
	pusher.call(rpush, args)
	pusher.tx.SkipWakes()
	pusher.commit()
	c.play(`
		b: LPOP q => nil
		a: ? => ["q" "x"]`)
}
