package node_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/client"
	"github.com/godwitdb/godwit/internal/status"
	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/node"
)

// expectRulesToHold uses keys that start with prefix, and that are not entry's own to change.
// Only entry knows the user.
func expectRulesToHold(t *testing.T, entry *running, prefix string) {
	t.Helper()
	admin, app := talkTo(t, entry), talkTo(t, entry)
	play := func(c *talk, script string) { t.Helper(); c.play(strings.ReplaceAll(script, "$", prefix)) }
	play(admin, `ACL SETUSER app on >pw ~$mine* +@all -eval => OK
		SET $theirs v => OK`)
	sha := testkit.Do(t, entry.client, "SCRIPT", "LOAD", "return redis.pcall('get', ARGV[1])")
	play(app, `AUTH app pw => OK
		SET $mine 1 => OK
		GET $theirs => (error) NOPERM No permissions to access a key
		EVALSHA `+sha+` 1 $mine $mine => "1"
		EVALSHA `+sha+` 1 $mine $theirs => (error) ERR ACL failure in script: No permissions to access a key
		SORT_RO $mine:l GET # => (error) ERR GET option of SORT denied…
		MULTI => OK
		INCR $mine => QUEUED`)
	play(admin, `EVALSHA `+sha+` 1 $mine $theirs => "v"
		ACL SETUSER app -incr => OK`)
	play(app, `EXEC => (error) EXECABORT Transaction discarded because of: NOPERM…
		GET $mine => "1"`)
	app.say("BLPOP " + prefix + "mine:q 0")
	entry.awaitBlocked(t, 1)
	play(admin, "ACL SETUSER app resetkeys => OK")
	app.hear("losing the key", "(error) NOPERM No permissions to access a key")
}

func TestRulesHoldInForwardedCommands(t *testing.T) {
	a, b, _ := sharded(t, "1")
	expectRulesToHold(t, a, tagOf(t, a, b))
}

func TestRulesHoldOnStrongKeys(t *testing.T) {
	t.Parallel()
	nodes, _ := strongTrio(t, nil)
	expectRulesToHold(t, nodes[1], "lock:")
	talkTo(t, nodes[1]).play(`ACL LOG RESET => OK
		ACL SETUSER default resetkeys ~lock:mine => OK
		EVAL "redis.pcall('set', 'lock:theirs', 'x') return redis.call('incr', KEYS[1])" 1 lock:mine => 2
		ACL LOG => [["count" 1 "reason" "key" "context" "lua" "object" "lock:theirs"…`)
	for _, i := range []int{0, 2} {
		talkTo(t, nodes[i]).play(`MGET lock:mine lock:theirs => ["2" "v"]`)
	}
}

func writeFile(t *testing.T, path, text string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestUsersAreSavedAndLoaded(t *testing.T) {
	s := settings{"dir": t.TempDir(), "aclfile": "users.acl", "requirepass": "root"}
	refusesToStart(t, s, "aclfile must name a file")
	path := writeFile(t, filepath.Join(s["dir"], "users.acl"), "user reader on >one ~* +get\r\n")
	n := start(t, s)
	talkTo(t, n).play(`PING => (error) NOAUTH…
		AUTH root => OK
		ACL SETUSER writer on >hunter2 (~w* +set) => OK
		ACL SAVE => OK
		CONFIG SET aclfile elsewhere => (error) ERR CONFIG SET failed…`)
	n.stop(t)
	if saved, err := os.ReadFile(path); err != nil || strings.Contains(string(saved)+n.log.String(), "hunter2") {
		t.Errorf("the file holds %q: %v", saved, err)
	}

	n = start(t, s)
	admin, writer := talkTo(t, n), talkTo(t, n)
	writer.play("AUTH writer hunter2 => OK\nSET w 1 => OK\nGET w => (error) NOPERM…")
	writeFile(t, path, "user reader on +nope\n")
	admin.play("AUTH root => OK\nACL LOAD => (error) ERR " + path + ":1: Error in applying operation '+nope'…")
	writer.play("SET w 2 => OK")
	writeFile(t, path, "")
	admin.play("ACL LOAD => OK\nACL USERS => [\"default\"]")
	if list := testkit.Do(t, n.client, "CLIENT", "LIST"); strings.Contains(list, "user=writer") {
		t.Errorf("a deleted user is still connected:\n%s", list)
	}
}

func TestUsersInTheConfigurationFile(t *testing.T) {
	dir := t.TempDir()
	begin := func(text string) (*node.Node, error) {
		path := writeFile(t, filepath.Join(dir, "redis.conf"), text)
		return node.Start(node.Config{Args: []string{path}, Settings: settings{"dir": dir}, FreePorts: true, Log: testkit.NewLog(t).Logger()})
	}
	for text, want := range map[string]string{
		"user a\nuser b on hunter2":  "redis.conf:2: Syntax error",
		"user a\nuser a >hunter2":    "redis.conf:2: Duplicate user",
		"user a >hunter2\naclfile f": "redis.conf:1: user and aclfile",
	} {
		if _, err := begin(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
	n, err := begin("user default off\nuser app on \">two words\" #" + strings.Repeat("0", 64) + " +godwit|status -debug (+get ~a)")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = n.Stop(t.Context()) })
	if _, err := status.Fetch(t.Context(), client.Config{Addrs: []string{n.Addr()}, User: "app", Password: "two words", Timeout: testkit.Patience}); err != nil {
		t.Error(err)
	}
	talkTo(t, &running{Node: n}).play(`PING => (error) NOAUTH…
		AUTH app "two words" => OK
		GET a => nil
		GET b => (error) NOPERM…`)
}
