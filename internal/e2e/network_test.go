//go:build linux

package e2e

import (
	"context"
	"fmt"
	"net"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/godwitdb/godwit/internal/testkit"
)

// network is a bridge in a namespace of its own, to which hosts are wired.
type network struct {
	t     *testing.T
	hub   thread
	hosts int
}

// host is a namespace with one address, and the node that runs there.
type host struct {
	thread
	t      *testing.T
	ip     string
	node   *process
	client *redis.Client
}

func newNamespace(t *testing.T) thread {
	t.Helper()
	for _, tool := range []string{"ip", "nft"} {
		if _, err := exec.LookPath(tool); err != nil {
			testkit.Lacking(t, "ip and nft (the packages iproute2 and nftables)")
		}
	}
	th := newThread(t)
	if err := th.do(func() error { return syscall.Unshare(syscall.CLONE_NEWNET) }); err != nil {
		testkit.Lacking(t, "root, to make network namespaces: "+err.Error())
	}
	th.script(t, "link set lo up", "ip", "-batch", "-")
	return th
}

func (th thread) script(t *testing.T, input, tool string, args ...string) {
	t.Helper()
	cmd := exec.Command(tool, args...)
	cmd.Stdin = strings.NewReader(input + "\n")
	var out []byte
	if err := th.do(func() (err error) { out, err = cmd.CombinedOutput(); return err }); err != nil {
		t.Fatalf("%s: %v\n%s\n%s", tool, err, input, out)
	}
}

func (th thread) connect(t *testing.T, address string) *redis.Client {
	return testkit.Client(t, redis.Options{Addr: address, Dialer: func(_ context.Context, _, address string) (net.Conn, error) { return th.dial(address) }})
}

func (th thread) dial(address string) (conn net.Conn, err error) {
	err = th.do(func() (err error) { conn, err = net.Dial("tcp", address); return err })
	return conn, err
}

func newNetwork(t *testing.T) *network {
	t.Helper()
	n := &network{t: t, hub: newNamespace(t)}
	n.hub.script(t, "link add name hub type bridge\nlink set dev hub up", "ip", "-batch", "-")
	return n
}

func (n *network) addHost() *host {
	n.t.Helper()
	n.hosts++
	h := &host{thread: newNamespace(n.t), t: n.t, ip: fmt.Sprintf("10.77.0.%d", n.hosts)}
	var tid int
	_ = h.do(func() error { tid = syscall.Gettid(); return nil })
	n.hub.script(n.t, fmt.Sprintf("link add name port%d type veth peer name eth0 netns %d\nlink set dev port%[1]d master hub up", n.hosts, tid),
		"ip", "-batch", "-")
	h.script(n.t, "address add "+h.ip+"/24 dev eth0\nlink set dev eth0 up", "ip", "-batch", "-")
	h.script(n.t, "add table inet faults\nadd chain inet faults in { type filter hook input priority 0; }", "nft", "-f", "-")
	return h
}

// drop discards arriving packets that match, without a word to their sender.
func (h *host) drop(match string) {
	h.t.Helper()
	h.script(h.t, "add rule inet faults in "+match+" drop", "nft", "-f", "-")
}

// cut breaks the links between h and each of others, both ways.
func (h *host) cut(others ...*host) {
	h.t.Helper()
	for _, other := range others {
		h.drop("ip saddr " + other.ip)
		other.drop("ip saddr " + h.ip)
	}
}

func heal(hosts ...*host) {
	for _, h := range hosts {
		h.script(h.t, "flush chain inet faults in", "nft", "-f", "-")
	}
}

// start runs a node on the default ports. It has to work out its own address.
func (h *host) start(name string, seeds ...*host) {
	h.t.Helper()
	var join []string
	for _, seed := range seeds {
		join = append(join, seed.ip+":16379")
	}
	h.node = h.spawn(h.t, "server", "--bind", "0.0.0.0", "--node-name", name, "--region", "region-"+name,
		"--cluster-secret", secret, "--join", strings.Join(join, ","), "--shutdown-timeout", "50")
	h.node.log.Await(h.t, "ready to accept connections", 1)
	h.client = h.connect(h.t, "127.0.0.1:6379")
}
