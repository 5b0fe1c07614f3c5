package command

import (
	"bytes"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/resp"
)

func TestRulesFollowTheirUser(t *testing.T) {
	const start = `
		p: ACL SETUSER app on >pw ~app:* &news +@all => OK
		a: AUTH app pw => OK`
	playCrowds(t, map[string]string{
		"into EXEC": start + `
			a: MULTI => OK
			a: INCR app:n => QUEUED
			a: GET app:n => QUEUED
			p: ACL SETUSER app -incr => OK
			a: EXEC => [(error) NOPERM ACLs rules changed…
			p: EXISTS app:n => 0
			p: ACL LOG 1 => [["count" 1 "reason" "command" "context" "multi" "object" "incr" "username" "app"…
			a: MULTI => OK
			a: GET other => (error) NOPERM No permissions to access a key
			a: EXEC => (error) EXECABORT…`,
		"into a blocked command": start + `
			a: BLPOP app:q 0
			b: BLPOP app:q 0
			p: ACL SETUSER app resetkeys => OK
			a: ?
			p: RPUSH app:q x => 1
			a: ? => (error) NOPERM No permissions to access a key
			b: ? => ["app:q" "x"]
			p: ACL LOG 1 => [["count" 1 "reason" "key" "context" "toplevel" "object" "app:q"…`,
		"into scripts and SORT": start + `
			a: EVAL "return redis.call('GET', 'other')" 0 => (error) ERR ACL failure in script: No permissions to access a key…
			a: EVAL "return {redis.acl_check_cmd('GET', 'app:1'), redis.acl_check_cmd('GET', 'x'), redis.acl_check_cmd('LMOVE')}" 0 => [1 nil 1]
			a: EVAL "return redis.call('SORT', 'app:l', 'GET', '*')" 0 => (error) ERR GET option of SORT denied…
			a: SORT app:l BY * => (error) ERR BY option of SORT denied…
			a: SORT app:l STORE other => (error) NOPERM…
			a: GODWIT INSPECT other => (error) NOPERM…`,
		"off stops only new logins": start + `
			p: ACL SETUSER app off => OK
			a: ACL WHOAMI => "app"
			b: AUTH app pw => (error) WRONGPASS…
			a: RESET => RESET
			a: ACL WHOAMI => "default"`,
		"a lost channel ends its subscribers": start + `
			a: SUBSCRIBE news => ["subscribe" "news" 1]
			p: ACL SETUSER app resetchannels &n* => OK
			p: PUBSUB NUMSUB news => ["news" 1]
			p: ACL SETUSER app resetchannels => OK
			p: PUBLISH news x => 0
			p: CLIENT KILL USER app => 0`,
		"deleting ends its connections": start + `
			b: AUTH app pw => OK
			p: CLIENT KILL USER app => 2
			c: AUTH app pw => OK
			c: SUBSCRIBE news => ["subscribe" "news" 1]
			p: ACL DELUSER app => 1
			p: PUBLISH news x => 0
			p: CLIENT KILL TYPE pubsub => 0`,
		"requirepass is the default user's password": `
			p: CONFIG SET requirepass one => OK
			a: PING => (error) NOAUTH…
			p: ACL SETUSER default >two => OK
			a: AUTH two => OK
			p: CONFIG SET requirepass three => OK
			b: AUTH two => (error) WRONGPASS…
			p: CONFIG SET requirepass "" => OK
			b: PING => PONG
			p: ACL SETUSER default off => OK
			c: PING => (error) NOAUTH…`,
	})
}

func TestARestrictedUserCostsNoAllocation(t *testing.T) {
	f := newFixture(t, nil)
	f.play("ACL SETUSER default -@all +get resetkeys %R~k* => OK")
	var w resp.Writer
	args := f.split("GET key")
	if n := testing.AllocsPerRun(100, func() { w.Reset(); f.s.Execute(args, &w) }); n != 0 || isError(w.Bytes()) {
		t.Errorf("%v allocations, and the reply %q", n, w.Bytes())
	}
}

func TestGoldenOrderWithRules(t *testing.T) {
	f := newFixture(t, nil)
	f.play("ACL SETUSER app ~a +get => OK")
	script := call{args: bytes.Fields([]byte("EVAL return{redis.call('get','a'),redis.pcall('get','b')} 0"))}
	order := strongOrder{protocol: 2, calls: []call{script}}
	unrestricted := order.encode()
	order.rules = f.x.access.users.Find("app").User().Encoded()

	st := offlineStrong()
	st.prefixes = [][]byte{nil}
	m := &st.machine
	err := m.Apply(testkit.Golden(t, "order-v2", order.encode()), 1)
	if reply := string(m.last.reply); err != nil || !strings.HasPrefix(reply, "*2\r\n$-1\r\n-ERR ACL failure") || len(m.last.denials) != 1 {
		t.Errorf("got %q, %v and %v", reply, m.last.denials, err)
	}
	if err := m.Apply(unrestricted, 1); err != nil || string(m.last.reply) != "*2\r\n$-1\r\n$-1\r\n" || m.last.denials != nil {
		t.Errorf("the rules outlived their order: %q, %v", m.last.reply, err)
	}
}
