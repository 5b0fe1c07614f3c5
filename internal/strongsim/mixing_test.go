package strongsim

import (
	"strings"
	"testing"
	"time"
)

func TestAScriptThatMixesKeysChangesNothing(t *testing.T) {
	const writes = `redis.call('INCR', 'A:n') redis.call('RPUSH', 'A:jobs', 1) redis.call('DEL', 'A:kept') redis.call('PUBLISH', 'news', 1) `
	for _, kinds := range []*strings.Replacer{strings.NewReplacer("A:", "s:", "B:", "p:"), strings.NewReplacer("A:", "p:", "B:", "s:")} {
		w := running(t, 3, 3)
		n := w.nodes[1]
		c, listener, worker, watcher := n.connect(), n.connect(), n.connect(), n.connect()
		c.play(kinds.Replace(`SET A:kept 1 => OK
			CONFIG SET notify-keyspace-events KEA => OK
			FUNCTION LOAD "#!lua name=l\nredis.register_function('f', function() ` + writes + `redis.pcall('GET', 'B:x') end)" => "l"`))
		listener.play(`PSUBSCRIBE * => ["psubscribe" "*" 1]`)
		watcher.play(kinds.Replace("WATCH A:kept A:n => OK"))
		worker.say(kinds.Replace("BLPOP A:jobs 0"))
		w.pass(time.Second)
		for _, keys := range []string{" 1 A:n", " 0"} {
			for _, script := range []string{
				`EVAL "` + writes + `redis.call('SET', 'B:x', 1)"`,
				`EVAL "` + writes + `redis.pcall('GET', 'B:x') return redis.call('INCR', 'A:n')"`,
				`EVAL "` + writes + `return pcall(redis.call, 'MSET', 'A:n', 1, 'B:x', 1)"`,
				`FCALL f`,
			} {
				c.play(kinds.Replace(script + keys + " => " + mixed + `
					MULTI => OK
					SELECT 1 => QUEUED
					SET A:early 1 => QUEUED
					` + script + keys + ` => QUEUED
					SET A:late 1 => QUEUED
					EXEC => ` + aborted + `
					MGET A:kept A:n A:jobs => ["1" nil nil]`))
			}
		}
		c.play("DBSIZE => 1\nSELECT 1 => OK\nDBSIZE => 0\nSELECT 0 => OK")
		watcher.play("MULTI => OK\nEXEC => []")
		if w.pass(time.Second); len(listener.replies)+len(worker.replies) > 0 {
			t.Errorf("others heard %v and %v", listener.replies, worker.replies)
		}
		c.play(kinds.Replace(`CONFIG SET notify-keyspace-events "" => OK
			EVAL "` + writes + `return 1" 0 => 1`))
		listener.hear(`["pmessage" "*" "news" "1"]`)
		worker.hear(kinds.Replace(`["A:jobs" "1"]`))
	}
}

func TestAKeylessScriptIsOfItsFirstKeysKind(t *testing.T) {
	w := running(t, 3, 3)
	w.nodes[0].play(`
		EVAL "return redis.call('INCR', 's:n')" 0 => 1
		EVAL "return redis.call('INCR', 'n')" 0 => 1
		MULTI => OK
		PING => QUEUED
		EVAL "return redis.call('INCR', 's:n')" 0 => QUEUED
		EXEC => [PONG 2]
		EVAL "redis.call('DBSIZE') return redis.call('INCR', 's:n')" 0 => ` + mixed)
	w.nodes[1].play(`GET s:n => "2"`)
}
