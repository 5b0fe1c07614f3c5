package node_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/node"
)

func TestRewrittenFileKeepsUsersAndHoldsNoPassword(t *testing.T) {
	file := filepath.Join(t.TempDir(), "redis.conf")
	if err := os.WriteFile(file, []byte("requirepass first\nuser gone on >g +ping\nuser kept on >k +ping\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	run := func(password string) *redis.Client {
		n, err := node.Start(node.Config{
			Args: []string{file, "--user", "flagged on >hush3"}, Settings: withDir(t, nil), FreePorts: true, Log: testkit.NewLog(t).Logger(),
		})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = n.Stop(t.Context()) })
		return testkit.Client(t, redis.Options{Addr: n.Addr(), Password: password})
	}
	client := run("first")
	testkit.Do(t, client, "ACL", "SETUSER", "new", "on", ">hush1", `~"é\*`, "+get", "(~a +set)")
	testkit.Do(t, client, "ACL", "DELUSER", "gone")
	testkit.Do(t, client, "CONFIG", "SET", "requirepass", "hush2")
	testkit.Do(t, client, "CONFIG", "REWRITE")
	users := testkit.Do(t, client, "ACL", "LIST")
	text, _ := os.ReadFile(file)
	if regexp.MustCompile("hush|first|flagged").Match(text) || !strings.HasPrefix(string(text), "user kept on >k +ping\n") {
		t.Errorf("the file is %s", text)
	}
	client = run("hush2")
	if again := testkit.Do(t, client, "ACL", "LIST"); again != users {
		t.Errorf("a restart has %s, not %s", again, users)
	}
	testkit.Do(t, client, "ACL", "SETUSER", "flagged", "off")
	if err := client.ConfigRewrite(t.Context()).Err(); err == nil || !strings.Contains(err.Error(), "a flag") {
		t.Errorf("a user defined twice: %v", err)
	}
}
