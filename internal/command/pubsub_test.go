package command

import (
	"errors"
	"fmt"
	"strings"
	"testing"
)

func TestPubSub(t *testing.T) {
	playCrowds(t, map[string]string{
		"kinds": `
			a: SUBSCRIBE news "" => ["subscribe" "news" 1] ["subscribe" "" 2]
			a: PSUBSCRIBE n* => ["psubscribe" "n*" 3]
			a: SSUBSCRIBE news => ["ssubscribe" "news" 1]
			p: PUBLISH news 1 => 2
			p: SPUBLISH news 2 => 1
			a: ? => ["message" "news" "1"] ["pmessage" "n*" "news" "1"] ["smessage" "news" "2"]
			p: PUBSUB CHANNELS n* => ["news"]
			p: PUBSUB NUMSUB news none => ["news" 1 "none" 0]
			p: PUBSUB NUMPAT => 1
			a: !close
			p: PUBSUB SHARDCHANNELS => []`,
		"RESP2 only listens": `
			a: SUBSCRIBE c => ["subscribe" "c" 1]
			a: GET k => (error) ERR Can't execute 'get': only…
			a: PING => ["pong" ""]
			p: PUBLISH c m => 1
			a: UNSUBSCRIBE => ["message" "c" "m"] ["unsubscribe" "c" 0]
			a: UNSUBSCRIBE => ["unsubscribe" nil 0]
			a: GET k => nil`,
		"a message to oneself follows the reply": `
			a: HELLO 3 => …
			a: SUBSCRIBE c => …
			a: MULTI => OK
			a: PUBLISH c m => QUEUED
			a: PING => QUEUED
			a: EXEC => [1 PONG] …`,
	})
}

func TestSlowSubscriberIsDropped(t *testing.T) {
	c := newCrowd(t)
	c.play(`
		p: CONFIG SET client-output-buffer-limit "pubsub 1000 100 5" => OK
		soft: SUBSCRIBE c => …
		hard: SUBSCRIBE c => …
		quick: SUBSCRIBE c => …`)
	dropped := func(name string) bool { return errors.Is(c.client(name).killedBy, ErrOutputLimit) }
	c.client("soft").unsent, c.client("hard").unsent = 100, 1000
	c.play("p: PUBLISH c m => 3\nwait 5s\np: PUBLISH c m => …")
	if !dropped("hard") || dropped("soft") {
		t.Errorf("after 5 s: hard %v, soft %v", dropped("hard"), dropped("soft"))
	}
	c.play("wait 1s\np: PUBLISH c m => …")
	if !dropped("soft") || dropped("quick") {
		t.Errorf("after 6 s: soft %v, quick %v", dropped("soft"), dropped("quick"))
	}
}

// Each case starts with k set to 1 on both nodes, and must be told alike on both.
func TestNotificationsFireOnEveryNode(t *testing.T) {
	for commands, events := range map[string]string{
		"SET k v":                      "0:set k",
		"SET j v EX 100":               "0:new j, 0:set j, 0:expire j",
		"SET k v KEEPTTL":              "0:set k",
		"SET k v NX":                   "",
		"SETEX k 100 v":                "0:set k, 0:expire k",
		"INCR k; INCRBYFLOAT k 1":      "0:incrby k, 0:incrbyfloat k",
		"DEL absent k":                 "0:del k",
		"EXPIRE k 100; PERSIST k":      "0:expire k, 0:persist k",
		"EXPIRE k -1":                  "0:del k",
		"RENAME k j":                   "0:new j, 0:rename_from k, 0:rename_to j",
		"MOVE k 1":                     "1:new k, 0:move_from k, 1:move_to k",
		"COPY k j DB 2":                "2:new j, 2:copy_to j",
		"MULTI; SET k v; DEL k; EXEC":  "0:set k, 0:del k",
		"SWAPDB 0 1; SELECT 1; INCR k": "1:incrby k",
	} {
		t.Run(commands, func(t *testing.T) {
			c := listeningCrowd(t, "EAn")
			for command := range strings.SplitSeq(commands, "; ") {
				c.play("p: " + command + " => …")
			}
			var want string
			for _, event := range strings.FieldsFunc(events, func(r rune) bool { return r == ',' }) {
				db, name, _ := strings.Cut(strings.Fields(event)[0], ":")
				want += fmt.Sprintf(` ["pmessage" "*" "__keyevent@%s__:%s" %q]`, db, name, strings.Fields(event)[1])
			}
			c.play("sync\nnear: ? =>" + want + "\nfar: ? =>" + want)
		})
	}
}

func listeningCrowd(t *testing.T, letters string) *crowd {
	c := newCrowd(t)
	c.play("p: SET k 1 => OK\nsync")
	for _, name := range []string{"near", "far"} {
		c.play(name + ": CONFIG SET notify-keyspace-events " + letters + " => OK\n" + name + ": PSUBSCRIBE * => …")
	}
	return c
}

func TestNotificationClasses(t *testing.T) {
	listeningCrowd(t, "Kxm").play(`
		p: GET absent => nil
		p: SET k v PX 10 => OK
		sync
		wait 11ms
		near: ? => ["pmessage" "*" "__keyspace@0__:absent" "keymiss"] ["pmessage" "*" "__keyspace@0__:k" "expired"]
		far: ? => ["pmessage" "*" "__keyspace@0__:k" "expired"]`)
}

func TestPlainSetCarriesNoEvent(t *testing.T) {
	c := newCrowd(t)
	c.play("p: SET k v => OK")
	_, plain := c.ship(c.near, c.far)
	c.play("p: MULTI => OK\np: SET k v => QUEUED\np: EXEC => [OK]")
	if _, told := c.ship(c.near, c.far); plain >= told {
		t.Errorf("a plain SET takes %d bytes, and one with its event %d", plain, told)
	}
}
