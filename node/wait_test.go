package node_test

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/resp"
)

// talk is one connection, whose replies are read when the test says.
type talk struct {
	t *testing.T
	net.Conn
	replies *resp.ReplyReader
}

func talkTo(t *testing.T, r *running) *talk {
	t.Helper()
	conn, err := net.Dial("tcp", r.Addr())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return &talk{t, conn, resp.NewReplyReader(conn)}
}

// say sends commands as one pipeline.
func (c *talk) say(commands ...string) {
	c.t.Helper()
	if _, err := fmt.Fprint(c, strings.Join(commands, "\r\n")+"\r\n"); err != nil {
		c.t.Fatal(err)
	}
}

func (c *talk) next() resp.Value {
	c.t.Helper()
	_ = c.SetReadDeadline(time.Now().Add(testkit.Patience))
	reply, err := c.replies.ReadReply()
	if err != nil {
		c.t.Fatal(err)
	}
	return reply
}

// hear checks the next reply. want may end in "…" to match a prefix.
func (c *talk) hear(after, want string) {
	c.t.Helper()
	got := c.next().String()
	if prefix, open := strings.CutSuffix(want, "…"); got != want && (!open || !strings.HasPrefix(got, prefix)) {
		c.t.Errorf("%s\n got %.200s\nwant %.200s", after, got, want)
	}
}

// play sends lines of "command => reply" as one pipeline.
func (c *talk) play(script string) {
	c.t.Helper()
	var commands, wanted []string
	for line := range strings.Lines(strings.TrimSpace(script)) {
		command, want, _ := strings.Cut(strings.TrimSpace(line), " => ")
		commands, wanted = append(commands, command), append(wanted, want)
	}
	c.say(commands...)
	for i, want := range wanted {
		c.hear(commands[i], want)
	}
}

func (r *running) awaitBlocked(t *testing.T, n int) {
	t.Helper()
	testkit.Eventually(t, func() error {
		if info := testkit.Do(t, r.client, "INFO", "clients"); !strings.Contains(info, fmt.Sprintf("blocked_clients:%d\r", n)) {
			return errors.New(info)
		}
		return nil
	})
}

func TestWaitAOFUnderEachPolicy(t *testing.T) {
	t.Parallel()
	n := start(t, settings{"appendfsync": "no"})
	c := talkTo(t, n)
	c.play(`
		WAITAOF 1 0 0 => [1 0]
		INCR n => 1
		WAITAOF 1 0 30 => [0 0]
		CONFIG SET appendfsync everysec => OK
		WAITAOF 1 0 0 => [1 0]
		CONFIG SET appendfsync always => OK
		INCR n => 2
		WAITAOF 1 0 0 => [1 0]
		WAITAOF 1 1 10 => [1 0]
		MULTI => OK
		INCR n => QUEUED
		WAITAOF 1 0 0 => QUEUED
		WAIT 1 0 => QUEUED
		EXEC => [3 [0 0] 0]
		WAITAOF 2 0 0 => (error) ERR value is out of range, value must between 0 and 1
		WAITAOF 0 -1 0 => (error) ERR value is out of range, must be positive
		WAIT 1 -1 => (error) ERR timeout is negative
		WAIT 1 0.5 => (error) ERR timeout is not an integer or out of range
		WAIT 1 9223372036854775807 => (error) ERR timeout is out of range
		CONFIG SET appendfsync no => OK`)
	c.play("INCR n => 4")

	c.say("WAITAOF 1 0 0")
	n.awaitBlocked(t, 1)
	testkit.Do(t, n.client, "CONFIG", "SET", "appendonly", "no")
	c.hear("WAITAOF while the log is turned off", "(error) ERR WAITAOF cannot be used when numlocal is set…")
	c.play(`
		INCR n => 5
		WAITAOF 0 0 0 => [0 0]
		CONFIG SET appendonly yes appendfsync everysec => OK
		WAITAOF 1 0 0 => [1 0]`)
	n.awaitBlocked(t, 0)
}

func TestWaitCanBeUnblockedOrAbandoned(t *testing.T) {
	t.Parallel()
	n := start(t, nil)
	c := talkTo(t, n)
	c.say("CLIENT ID")
	id := c.next().String()
	for reason, want := range map[string]string{"TIMEOUT": "0", "ERROR": "(error) UNBLOCKED…"} {
		c.say("WAIT 1 0")
		n.awaitBlocked(t, 1)
		testkit.Do(t, n.client, "CLIENT", "UNBLOCK", id, reason)
		c.hear("WAIT", want)
	}
	c.say("WAIT 1 0")
	n.awaitBlocked(t, 1)
	c.Close()
	n.awaitBlocked(t, 0)
}

func TestWaitCountsThePeersThatHaveTheWrites(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	client := talkTo(t, a)
	client.play(`
		WAIT 2 0 => 2
		SET k 1 => OK
		WAIT 2 0 => 2
		WAITAOF 1 2 0 => [1 2]`)
	if err := testkit.Holds("k", "1", b.client, c.client)(); err != nil {
		t.Error(err)
	}
	testkit.Do(t, b.client, "CONFIG", "SET", "appendfsync", "no")
	c.stop(t)
	client.play(`
		SET k 2 => OK
		WAIT 1 0 => 1
		WAIT 2 50 => 1`)
	testkit.Do(t, b.client, "CONFIG", "SET", "appendonly", "no")
	client.play(`
		WAITAOF 1 0 0 => [1 0]
		WAITAOF 0 1 50 => [1 0]`)
}

func TestTokenCarriesWritesToAnotherNode(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	writer, reader := talkTo(t, a), talkTo(t, b)
	for i := range 20 {
		writer.play(fmt.Sprintf("SET k %d => OK", i))
		writer.say("GODWIT TOKEN")
		reader.play(fmt.Sprintf(`
			GODWIT AFTER %s 0 => OK
			GET k => "%d"`, writer.next().Text, i))
	}
	// The reader's own token stands for what it has waited for too.
	reader.say("GODWIT TOKEN")
	talkTo(t, c).play(`GODWIT AFTER ` + reader.next().Text + ` 0 => OK
		GET k => "19"`)

	stranger := talkTo(t, start(t, nil))
	stranger.play("SET k v => OK")
	stranger.say("GODWIT TOKEN")
	token := stranger.next().Text
	stranger.play("GODWIT AFTER " + token + " 0 => OK")
	reader.play(`GODWIT AFTER ` + token + ` 20 => (error) TIMEOUT…
		GODWIT AFTER ` + token[1:] + ` 0 => (error) ERR invalid token…
		GODWIT AFTER ` + token + ` -1 => (error) ERR timeout is negative`)
}
