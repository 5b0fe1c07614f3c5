package node_test

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/node"
)

func TestPortAndBindChangeWhileRunning(t *testing.T) {
	n := start(t, settings{"bind": "127.0.0.1"})
	c, first := talkTo(t, n), n.Addr()
	taken := must(net.Listen("tcp", "127.0.0.1:0"))
	defer taken.Close()
	_, port, _ := net.SplitHostPort(taken.Addr().String())
	const failed = "(error) ERR CONFIG SET failed (possibly related to argument "
	c.play(`
		CONFIG SET timeout 100 port ` + port + ` => ` + failed + `'port') - Unable to listen on this port…
		CONFIG SET port 0 => ` + failed + `'port') - port 0 leaves clients no way in…
		CONFIG SET bind 192.0.2.1 => ` + failed + `'bind') - Failed to bind…
		CONFIG GET timeout => ["timeout" "0"]`)
	talkTo(t, n).play("PING => PONG")

	taken.Close()
	c.play("CONFIG SET port " + port + ` bind "127.0.0.1 -::1" region default => OK` + "\nPING => PONG")
	if talkTo(t, n).play("PING => PONG"); n.Addr() != taken.Addr().String() {
		t.Errorf("the node is at %s", n.Addr())
	}
	if conn, err := net.Dial("tcp", first); err == nil {
		conn.Close()
		t.Error("the old port is still open")
	}
	talkTo(t, member(t, "a", nil)).play("CONFIG SET port " + port + " => " + failed + "'port') - peers send clients…")
}

func TestTheLogFileCanBeRotated(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	n := must(node.Start(node.Config{Settings: settings{"dir": t.TempDir(), "logfile": path}, FreePorts: true}))
	if err := os.Rename(path, path+".1"); err != nil {
		t.Error(err)
	}
	if err := n.Stop(t.Context()); err != nil {
		t.Error(err)
	}
	if old, now := string(must(os.ReadFile(path+".1"))), string(must(os.ReadFile(path))); strings.Contains(old, "stopped") || !strings.Contains(now, "stopped") {
		t.Errorf("the old file has\n%s\nand the new one\n%s", old, now)
	}
}
