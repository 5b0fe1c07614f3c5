package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	serverCore, loadCore = "0", "1"
	// patience bounds each wait for a server.
	patience = time.Minute
)

type product struct {
	path     string
	isGodwit bool
	// core is where it runs, if not on serverCore.
	core string
}

// server is a process that the benchmark started, on loopback, in a directory of its own.
type server struct {
	product
	ctx      context.Context
	port     int
	dir      string
	settings []string
	process  *exec.Cmd
	output   bytes.Buffer
}

func (p product) start(ctx context.Context, settings ...string) (*server, error) {
	dir, err := os.MkdirTemp("", "godwit-bench-")
	if err != nil {
		return nil, err
	}
	s := &server{product: p, ctx: ctx, port: freePort(), dir: dir, settings: settings}
	if err := s.launch(); err != nil {
		s.remove()
		return nil, fmt.Errorf("%w; it printed:\n%s", err, &s.output)
	}
	return s, nil
}

// freePort finds a port whose two cluster ports are free too, all below the ephemeral range.
func freePort() int {
	for {
		port := 7100 + rand.IntN(2800)
		if !slices.ContainsFunc([]int{port, port + 10000, port + 20000}, inUse) {
			return port
		}
	}
}

func inUse(port int) bool {
	l, err := net.Listen("tcp", address(port))
	if err == nil {
		l.Close()
	}
	return err != nil
}

func address(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

// launch returns when the server has loaded its data.
func (s *server) launch() error {
	args := []string{"-c", cmp.Or(s.core, serverCore), s.path}
	if s.isGodwit {
		args = append(args, "server")
	}
	args = append(args, "--bind", "127.0.0.1", "--port", strconv.Itoa(s.port), "--dir", s.dir, "--save", "", "--appendonly", "no")
	s.process = exec.CommandContext(s.ctx, "taskset", append(args, s.settings...)...)
	s.process.Stdout, s.process.Stderr = &s.output, &s.output
	if err := s.process.Start(); err != nil {
		return err
	}
	return s.await(func() error {
		_, err := s.do("DBSIZE")
		return err
	})
}

func (s *server) await(check func() error) error {
	for deadline := time.Now().Add(patience); ; time.Sleep(2 * time.Millisecond) {
		if err := check(); err == nil || s.ctx.Err() != nil || time.Now().After(deadline) {
			return errors.Join(err, s.ctx.Err())
		}
	}
}

func (s *server) kill() {
	if s.process.Process != nil {
		_ = s.process.Process.Kill() // It may have ended already.
		_ = s.process.Wait()
	}
}

func (s *server) signal(name string) error {
	return exec.CommandContext(s.ctx, "sh", "-c", "kill -"+name+" "+strconv.Itoa(s.process.Process.Pid)).Run()
}

func signalAll(signal string, servers []*server) (err error) {
	for _, s := range servers {
		err = errors.Join(err, s.signal(signal))
	}
	return err
}

func (s *server) remove() {
	s.kill()
	os.RemoveAll(s.dir)
}

// cpu sums the time that the process's threads have run.
func (s *server) cpu() (total time.Duration) {
	paths, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", s.process.Process.Pid))
	for _, path := range paths {
		var ran time.Duration
		if text, err := os.ReadFile(path); err == nil {
			_, _ = fmt.Sscan(string(text), &ran) // A thread that has just ended counts as 0.
		}
		total += ran
	}
	return total
}

// memory reads one field of the process's status, such as VmRSS.
func (s *server) memory(field string) (mebibytes float64, err error) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.process.Process.Pid))
	if err != nil {
		return 0, err
	}
	_, rest, _ := strings.Cut(string(text), field+":")
	_, err = fmt.Sscan(rest, &mebibytes)
	return mebibytes / 1024, err
}

func (s *server) resident(name string) ([]figure, error) {
	mebibytes, err := s.memory("VmRSS")
	return []figure{{name: name, unit: "MiB", value: mebibytes}}, err
}
