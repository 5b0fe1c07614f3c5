package sim

import (
	"testing"
	"time"
)

func TestAJoinerServesOnlyOnceItHasTheFunctions(t *testing.T) {
	for _, restart := range []bool{false, true} {
		c := ringOf(t, 2, 1)
		author := c.Node("n0")
		author.Do("FUNCTION", "LOAD", "#!lua name=l\nredis.register_function('f', function() return 1 end)")
		if balance(t, c); restart {
			author.Stop()
			author.Start()
			balance(t, c)
		}
		joiner := c.Add("n2")
		if !c.Until(time.Minute, func() bool { return joiner.Running() && joiner.Store().Holdings().Serving.Len() > 1 }) {
			t.Fatal("the joiner serves nothing")
		}
		expect(t, joiner, "1", "FCALL", "f", "0")
	}
}

func TestAnOnlyOwnerForgottenInMidCopyBringsTheRestBack(t *testing.T) {
	const keys = 8
	c := New(Config{Nodes: names(1), Factor: 1, RepairReplyBytes: 500})
	balance(t, c)
	owner := c.Node("n0")
	for i := range keys * 500 {
		owner.Do("SADD", key(i%keys), key(i))
	}
	joiner := c.Add("n1")
	c.Until(time.Minute, func() bool { return joiner.Store().Changes() > 0 })
	c.Isolate("n0")
	owner.SetListed(false)
	c.Advance(returnPatience * 3 / 4)
	c.HealAll()
	owner.SetListed(true)
	c.Advance(5 * time.Second)
	balance(t, c)
	for i := range keys {
		expect(t, c.Servers(key(i))[0], "500", "SCARD", key(i))
	}
}
