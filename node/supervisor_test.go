package node_test

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/node"
)

func TestSupervisorsHearOfStartAndStop(t *testing.T) {
	t.Chdir(t.TempDir()) // A socket's path must be short.
	systemd, err := net.ListenPacket("unixgram", "notify")
	if err != nil {
		t.Fatal(err)
	}
	defer systemd.Close()
	hear := func(want string) {
		t.Helper()
		message := make([]byte, 64)
		_ = systemd.SetReadDeadline(time.Now().Add(testkit.Patience))
		if n, _, err := systemd.ReadFrom(message); err != nil || string(message[:n]) != want {
			t.Errorf("heard %q, %v; want %q", message[:n], err, want)
		}
	}
	n, err := node.Start(node.Config{
		Settings: settings{"dir": "data", "pidfile": "godwit.pid", "supervised": "auto"},
		Environ:  []string{"NOTIFY_SOCKET=notify"}, FreePorts: true, Log: testkit.NewLog(t).Logger(),
	})
	if err != nil {
		t.Fatal(err)
	}
	hear("READY=1\n")
	if pid, err := os.ReadFile("data/godwit.pid"); string(pid) != fmt.Sprintln(os.Getpid()) {
		t.Errorf("pidfile has %q, %v", pid, err)
	}
	if err := n.Stop(t.Context()); err != nil {
		t.Fatal(err)
	}
	hear("STOPPING=1\n")
	if _, err := os.Stat("data/godwit.pid"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("pidfile is left: %v", err)
	}
}
