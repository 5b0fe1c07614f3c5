package client_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/client"
	"github.com/godwitdb/godwit/internal/testkit"
)

// brief is a Timeout that tests wait out. A healthy fake must answer within it on a busy machine.
const brief = 2 * time.Second

type answers = map[string]string

func awaitCount(t *testing.T, f *fake, command string, n int) {
	t.Helper()
	testkit.Eventually(t, func() error {
		if got := f.count(command); got < n {
			return fmt.Errorf("%s got %s %d times, want %d", f.name, command, got, n)
		}
		return nil
	})
}

func TestOnlyWhatCannotHaveWrittenGoesToTheNextNode(t *testing.T) {
	t.Parallel()
	const moved, uncertain = "moved", "uncertain"
	for _, test := range []struct {
		commands string
		near     answers
		want     string // or else the code of the error reply
	}{
		{"GET k", answers{"*": hangUp}, moved},
		{"GET k", answers{"*": stall}, moved},
		{"GET k", answers{"*": "not RESP"}, moved},
		{"XREAD BLOCK 0 STREAMS s 0", answers{"*": stall}, moved},
		{"INCR n", answers{"*": loading}, moved},
		{"INCR n", answers{"INCR": "-TRYAGAIN no leader"}, moved},
		{"GET k; INCR n", answers{"INCR": "-CLUSTERDOWN no owner"}, moved},
		{"MULTI; INCR n; EXEC", answers{"INCR": loading, "EXEC": "-EXECABORT discarded"}, moved},
		{"MULTI; INCR n; EXEC", answers{"INCR": "+QUEUED", "EXEC": "-TRYAGAIN no leader"}, moved},
		{"EVAL s 0", answers{"EVAL": loading}, moved},
		{"INCR n", answers{"INCR": hangUp}, uncertain},
		{"INCR n", answers{"INCR": stall}, uncertain},
		{"INCR n", answers{"INCR": "$5\r\nab"}, uncertain},
		{"BLPOP q 0", answers{"*": stall}, uncertain},
		{"PUBLISH c m", answers{"PUBLISH": hangUp}, uncertain},
		{"NEWCOMMAND k", answers{"NEWCOMMAND": hangUp}, uncertain},
		{"INCR n; GET k", answers{"GET": hangUp}, uncertain},
		{"GET k; INCR n", answers{"GET": "-WRONGTYPE", "INCR": "-UNCERTAIN the link broke"}, uncertain},
		{"SET k v; INCR n", answers{"SET": loading}, "LOADING"},
		{"EVAL s 0", answers{"EVAL": "-TRYAGAIN says the script, after its writes"}, "TRYAGAIN"},
		{"INCR n", answers{"INCR": "-WRONGTYPE"}, "WRONGTYPE"},
	} {
		// These mostly wait, so they overlap further than t.Parallel would let them.
		done := make(chan struct{})
		defer func() { <-done }()
		go func() {
			defer close(done)
			t.Run(fmt.Sprint(test.commands, test.near), func(t *testing.T) {
				c, near, far := pair(t, brief)
				near.tell(test.near)
				replies, err := c.Pipeline(t.Context(), commands(test.commands)...)
				var reply client.ServerError
				got := fmt.Sprint(err)
				switch {
				case err == nil && replies[0].Text == "far":
					got = moved
				case errors.Is(err, client.ErrUncertain):
					got = uncertain
				case errors.As(err, &reply):
					got = reply.Code()
				}
				if got != test.want {
					t.Errorf("got %s, want %s", got, test.want)
				}
				if first := strings.Fields(test.commands)[0]; got != moved && near.count(first)+far.count(first) != 1 {
					t.Errorf("%s was sent %d and %d times", first, near.count(first), far.count(first))
				}
			})
		}()
	}
}

func TestLeavesAFailedNodeAndReturnsToIt(t *testing.T) {
	t.Parallel()
	for _, fault := range []string{hangUp, loading, stall} {
		c, near, _ := pair(t, brief)
		near.tell(answers{"*": fault})
		expect(t, c, "GET k", "far")
		expect(t, c, "INCR n", "far")
		if near.count("INCR") > 0 {
			t.Errorf("%s: a write went to the node that had failed", fault)
		}
		near.tell(nil)
		testkit.Eventually(t, func() error {
			if reply, err := c.Do(t.Context(), "INCR", "n"); reply.Text != "near" {
				return fmt.Errorf("%s: got %v, %w", fault, reply, err)
			}
			return nil
		})
	}
}

func TestShortDeadlinesStillLeaveAStalledNode(t *testing.T) {
	t.Parallel()
	c, near, _ := pair(t, brief)
	near.tell(answers{"*": stall})
	testkit.Eventually(t, func() error {
		ctx, cancel := context.WithTimeout(t.Context(), brief/10)
		defer cancel()
		_, _, err := c.Get(ctx, "k")
		return err
	})
}

func TestAConnectionThatDiedWhileIdleCostsNoWrite(t *testing.T) {
	t.Parallel()
	c, near, far := pair(t, brief)
	near.closeConns()
	expect(t, c, "INCR n", "near")

	// One that dies without a word is found out by a PING, once it has lain idle.
	near.tell(answers{"*": stall})
	c.AgeIdleConnections()
	expect(t, c, "INCR n", "far")
	if near.count("INCR") != 1 {
		t.Error("the write went to the stalled node too")
	}

	near.stop()
	far.stop()
	if _, err := c.Do(t.Context(), "INCR", "n"); !errors.Is(err, client.ErrUnavailable) || errors.Is(err, client.ErrUncertain) {
		t.Errorf("with no node left: %v", err)
	}
}

func TestABlockedCallOutlastsTheTimeoutUntilItIsInterrupted(t *testing.T) {
	t.Parallel()
	c, near, _ := pair(t, brief)
	near.tell(answers{"BLPOP": stall})
	ctx, cancel := context.WithCancel(t.Context())
	errs := make(chan error)
	for _, ctx := range []context.Context{ctx, t.Context()} {
		go func() {
			_, err := c.Do(ctx, "BLPOP", "q", "0")
			errs <- err
		}()
	}
	awaitCount(t, near, "PING", 4) // Two open the connections, and two come after the timeout.
	cancel()
	if err := <-errs; !errors.Is(err, context.Canceled) || !errors.Is(err, client.ErrUncertain) {
		t.Errorf("after cancel: %v", err)
	}
	if err := c.Set(ctx, "k", "v", 0); !errors.Is(err, context.Canceled) || errors.Is(err, client.ErrUncertain) || near.count("SET") > 0 {
		t.Errorf("with a context that had ended: %v", err)
	}
	expect(t, c, "GET k", "near")
	c.Close()
	if err := <-errs; !errors.Is(err, client.ErrClosed) {
		t.Errorf("at Close: %v", err)
	}
	if _, _, err := c.Get(t.Context(), "k"); !errors.Is(err, client.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}

func TestASubscriptionLeavesAStalledNode(t *testing.T) {
	t.Parallel()
	c, near, far := pair(t, brief)
	sub, err := c.Subscribe(t.Context(), "news")
	if err != nil {
		t.Fatal(err)
	}
	far.tell(answers{"SUBSCRIBE": "+OK\r\n*3\r\n+message\r\n+news\r\n+hello"})
	near.tell(answers{"*": stall})
	if m, err := sub.Receive(t.Context()); m != (client.Message{Channel: "news", Payload: "hello"}) {
		t.Errorf("got %v, %v", m, err)
	}
	far.tell(answers{"SUBSCRIBE": "-NOPERM not this channel"})
	far.closeConns()
	if _, err := sub.Receive(t.Context()); !errors.Is(err, client.ServerError("NOPERM not this channel")) {
		t.Errorf("got %v", err)
	}
}

func TestCommandsThatWouldChangeASharedConnectionAreNotSent(t *testing.T) {
	t.Parallel()
	c, near, _ := pair(t, testkit.Patience)
	for _, text := range []string{
		"select 1", "HELLO 3", "AUTH x", "WATCH k", "SUBSCRIBE c", "MONITOR", "CLIENT reply off", "QUIT", "RESET", "",
		"MULTI", "EXEC", "MULTI; MULTI; EXEC", "MULTI; EXEC now", "WAIT 1 0", "GODWIT TOKEN",
	} {
		if _, err := c.Pipeline(t.Context(), commands("GET k;"+text)...); err == nil || near.count("GET") > 0 {
			t.Fatalf("%q was sent", text)
		}
	}
	expect(t, c, "MULTI; INCR n; EXEC; WAIT 1 0; CLIENT LIST", "near")
}

func TestBadConfigs(t *testing.T) {
	one := []string{"localhost:1"}
	for _, cfg := range []client.Config{
		{}, {Addrs: []string{"localhost"}}, {Addrs: []string{"localhost:port"}}, {Addrs: []string{"redis://localhost:1"}},
		{Addrs: one, DB: -1}, {Addrs: one, Timeout: -1},
	} {
		if _, err := client.New(cfg); err == nil {
			t.Errorf("%+v was taken", cfg)
		}
	}
}

func TestTLS(t *testing.T) {
	t.Parallel()
	site := httptest.NewTLSServer(nil) // It has a certificate for 127.0.0.1.
	site.Close()
	l, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: site.TLS.Certificates})
	if err != nil {
		t.Fatal(err)
	}
	f, roots, addrs := serveFake(t, "secure", l), x509.NewCertPool(), []string{l.Addr().String()}
	var unverified *tls.CertificateVerificationError
	if err := open(t, client.Config{Addrs: addrs, TLS: &tls.Config{RootCAs: x509.NewCertPool()}}).Set(t.Context(), "k", "v", 0); !errors.As(err, &unverified) {
		t.Errorf("with no authority: %v", err)
	}
	roots.AddCert(site.Certificate())
	c := open(t, client.Config{Addrs: addrs, TLS: &tls.Config{RootCAs: roots}})
	expect(t, c, "INCR n", "secure")
	f.closeConns()
	expect(t, c, "SET k "+strings.Repeat("v", 1<<20), "secure")
}
