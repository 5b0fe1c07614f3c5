//go:build linux

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/testkit"

	// The tests build the binary themselves. This makes `go test` run them again when its code changes.
	_ "github.com/godwitdb/godwit/internal/demo"
)

const secret = "0123456789abcdef0123456789abcdef"

// binary is set once, before any test runs.
var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "godwit-e2e")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	binary = filepath.Join(dir, "godwit")
	code := 1
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-o", binary, "../../cmd/godwit").CombinedOutput(); err != nil {
		fmt.Fprintf(os.Stderr, "build godwit: %v\n%s", err, out)
	} else {
		code = m.Run()
	}
	os.RemoveAll(dir)
	os.Exit(code)
}

// thread runs functions on one OS thread, which lasts as long as the test. Its
// sockets and children belong to its network namespace, and the children die with it.
type thread chan func()

func newThread(t *testing.T) thread {
	th := make(thread)
	go func() {
		runtime.LockOSThread() // Never unlocked, so that no other goroutine inherits the namespace.
		for {
			if f := <-th; f != nil {
				f()
			} else {
				return
			}
		}
	}()
	t.Cleanup(func() { th <- nil })
	return th
}

func (th thread) do(f func() error) error {
	done := make(chan error)
	select {
	case th <- func() { done <- f() }:
		return <-done
	case <-time.After(testkit.Patience):
		return os.ErrClosed // A client's redial may outlive the test.
	}
}

type process struct {
	cmd    *exec.Cmd
	log    *testkit.Log
	exited chan struct{}
}

// spawn starts godwit in an empty directory.
func (th thread) spawn(t *testing.T, args ...string) *process {
	t.Helper()
	p := &process{cmd: exec.Command(binary, args...), log: testkit.NewLog(t), exited: make(chan struct{})}
	p.cmd.Dir, p.cmd.Env, p.cmd.Stdout, p.cmd.Stderr = t.TempDir(), []string{}, p.log, p.log
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := th.do(p.cmd.Start); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = p.cmd.Wait() // wait reports the exit code.
		close(p.exited)
	}()
	t.Cleanup(func() { p.signal(t, syscall.SIGKILL) })
	return p
}

// signal returns the exit code that sig leads to.
func (p *process) signal(t *testing.T, sig syscall.Signal) int {
	t.Helper()
	_ = p.cmd.Process.Signal(sig) // It fails only if the process has ended.
	return p.wait(t)
}

func (p *process) wait(t *testing.T) int {
	t.Helper()
	select {
	case <-p.exited:
	case <-time.After(testkit.Patience):
		t.Fatal("the process did not end")
	}
	return p.cmd.ProcessState.ExitCode()
}
