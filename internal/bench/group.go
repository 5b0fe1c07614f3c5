package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strconv"
	"time"
)

// group is servers that hold the same data: Godwit's members, or a Redis master and
// its replicas. The first takes the load.
type group struct {
	product
	ctx      context.Context
	settings []string
	servers  []*server
}

// grouped makes a trial's whole of a measure that starts with one server.
func grouped(measure func(*group) ([]figure, error), settings ...string) func(context.Context, product) ([]figure, error) {
	return func(ctx context.Context, p product) ([]figure, error) {
		g := &group{product: p, ctx: ctx, settings: slices.Clone(settings)}
		if p.isGodwit {
			g.settings = append(g.settings, "--cluster-secret", rand.Text()+rand.Text())
		} else {
			g.settings = append(g.settings, "--repl-diskless-sync-delay", "0")
		}
		if err := pin(ctx, loadCore); err != nil {
			return nil, err
		}
		defer pin(ctx, "0-"+strconv.Itoa(runtime.NumCPU()-1)) //nolint:errcheck // It has just worked.
		defer func() {
			for _, s := range g.servers {
				s.remove()
			}
		}()
		if _, err := g.add(serverCore); err != nil {
			return nil, err
		}
		return measure(g)
	}
}

// pin keeps this process, which makes some loads itself, to some cores.
func pin(ctx context.Context, cores string) error {
	return exec.CommandContext(ctx, "taskset", "-a", "-p", "-c", cores, strconv.Itoa(os.Getpid())).Run()
}

// peerCore is for servers that must not take time from the first.
func peerCore() string { return strconv.Itoa(min(runtime.NumCPU()-1, 2)) }

// add starts one more server on a core, and does not wait for it to copy anything.
func (g *group) add(core string) (*server, error) {
	p, settings := g.product, slices.Clone(g.settings)
	switch p.core = core; {
	case len(g.servers) == 0:
	case g.isGodwit:
		settings = append(settings, "--join", address(g.servers[0].port+10000))
	default:
		settings = append(settings, "--replicaof", "127.0.0.1", strconv.Itoa(g.servers[0].port))
	}
	s, err := p.start(g.ctx, settings...)
	if err == nil {
		g.servers = append(g.servers, s)
	}
	return s, err
}

// grow adds servers on a core until there are n, and waits until they are all linked.
func (g *group) grow(n int, core string) error {
	for len(g.servers) < n {
		if _, err := g.add(core); err != nil {
			return err
		}
	}
	if !g.isGodwit {
		// A replica gets no writes until its first acknowledgement, which WAIT shows.
		return errors.Join(g.servers[0].awaitInfo("state=online", n-1), g.settle())
	}
	for _, s := range g.servers {
		if err := s.awaitInfo("state=alive", n-1); err != nil {
			return err
		}
	}
	return g.settle()
}

// settle waits until every server has all that the first has taken.
func (g *group) settle() error {
	first, others := g.servers[0], len(g.servers)-1
	if g.isGodwit {
		return g.awaitEqual("GODWIT", "DIGEST")
	}
	_, err := first.send(2, func(i int) []string {
		return [][]string{{"SET", "settled", "yes"}, {"WAIT", strconv.Itoa(others), "0"}}[i]
	})
	return errors.Join(err, g.awaitEqual("DBSIZE"))
}

// awaitEqual waits until all servers give one reply to a command.
func (g *group) awaitEqual(words ...string) error {
	return g.servers[0].await(func() error {
		want, err := g.servers[0].do(words...)
		for _, s := range g.servers[1:] {
			if got, bad := s.do(words...); bad != nil || got.Text != want.Text || got.Int != want.Int {
				return errors.Join(fmt.Errorf("the servers differ on %s", words), err, bad)
			}
		}
		return err
	})
}

func (g *group) cpu() (total time.Duration) {
	for _, s := range g.servers {
		total += s.cpu()
	}
	return total
}
