package node_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/testkit"
)

// site is the address of a node's http-port.
type site string

// withSite adds a free http-port to some settings.
func withSite(t *testing.T, s settings) (settings, site) {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	all := settings{"bind": "127.0.0.1", "http-port": fmt.Sprint(l.Addr().(*net.TCPAddr).Port)}
	maps.Copy(all, s)
	return all, site(l.Addr().String())
}

// answers checks a route's status, and that its body matches each pattern. login is "user:password@" or empty.
func (s site) answers(login, path string, status int, patterns ...string) func() error {
	return func() error {
		got, body, err := s.get(login, path)
		if err != nil || got != status {
			return fmt.Errorf("%s%s gave %d, not %d: %.200s %w", login, path, got, status, body, err)
		}
		for _, pattern := range patterns {
			if !regexp.MustCompile("(?m)" + pattern).MatchString(body) {
				return fmt.Errorf("%s lacks %s", path, pattern)
			}
		}
		return nil
	}
}

func (s site) get(login, path string) (status int, body string, _ error) {
	client := http.Client{Timeout: testkit.Patience, Transport: &http.Transport{DisableKeepAlives: true}}
	reply, err := client.Get("http://" + login + string(s) + path)
	if err != nil {
		return 0, "", err
	}
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	return reply.StatusCode, string(text), err
}

func passes(t *testing.T, checks ...func() error) {
	t.Helper()
	for _, check := range checks {
		if err := check(); err != nil {
			t.Error(err)
		}
	}
}

func TestRoutesNeedWhatClientsNeed(t *testing.T) {
	s, web := withSite(t, nil)
	n := start(t, s)
	passes(t, web.answers("", "/metrics", 200), web.answers("", "/debug/pprof/heap", 404, "http-pprof"), web.answers("", "/", 200, "<title>"),
		web.answers("", "/page/status.json", 200, "One node"), web.answers("", "/demo/panel.js", 404), web.answers("", "/page/%2e%2e%2fpage.go", 400))

	testkit.Do(t, n.client, "ACL", "SETUSER", "scraper", "on", ">s", "+info")
	testkit.Do(t, n.client, "ACL", "SETUSER", "viewer", "on", ">v", "+godwit|status")
	testkit.Do(t, n.client, "ACL", "SETUSER", "app", "on", ">a", "+get")
	testkit.Do(t, n.client, "CONFIG", "SET", "requirepass", "p", "http-pprof", "yes")
	passes(t, web.answers("", "/healthz", 200), web.answers("", "/readyz", 200),
		web.answers("", "/metrics", 401), web.answers("default:wrong@", "/metrics", 401), web.answers("app:a@", "/metrics", 403, `\+info`),
		web.answers("", "/", 401), web.answers("", "/page/status.json", 401), web.answers("scraper:s@", "/page/status.json", 403, `\+godwit\|status`),
		web.answers("viewer:v@", "/", 200), web.answers("viewer:v@", "/page/status.json", 200), web.answers("viewer:v@", "/metrics", 403),
		web.answers(":p@", "/metrics", 200), web.answers("scraper:s@", "/metrics", 200),
		web.answers("", "/debug/pprof/heap", 401), web.answers("scraper:s@", "/debug/pprof/heap", 403),
		web.answers("default:p@", "/debug/pprof/goroutine?debug=1", 200, "^goroutine profile"),
		web.answers(":p@", "/debug/pprof/profile?seconds=9999", 400), web.answers(":p@", "/debug/pprof/cmdline", 404))
	if log := testkit.Do(t, n.client, "ACL", "LOG"); !strings.Contains(log, "name=http") {
		t.Errorf("ACL LOG has %s", log)
	}
	testkit.Eventually(t, web.answers("default:guess@", "/", 429))
	n.log.Await(t, "wrong passwords", 1)
	if n.stop(t); web.answers("", "/healthz", 200)() == nil {
		t.Error("the port outlived the node")
	}
}

func TestHTTPIsEncryptedWhereAllClientsAre(t *testing.T) {
	dir := t.TempDir()
	server, client := selfSigned(t, dir, "server"), selfSigned(t, dir, "client")
	s, web := withSite(t, settings{"dir": dir, "requirepass": "p",
		"tls-cert-file": "server.crt", "tls-key-file": "server.key", "tls-ca-cert-file": "client.crt"})
	must(startWithoutPort(t, s))
	roots := x509.NewCertPool()
	roots.AddCert(server.Leaf)
	for _, c := range []struct {
		login, path string
		shown       []tls.Certificate
		want        int
	}{
		{"", "/healthz", nil, 200}, {":p@", "/", nil, 403}, {":p@", "/metrics", nil, 403},
		{"", "/", []tls.Certificate{client}, 401}, {":p@", "/", []tls.Certificate{client}, 200},
	} {
		browser := http.Client{Transport: &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{RootCAs: roots, Certificates: c.shown}}}
		reply := must(browser.Get("https://" + c.login + string(web) + c.path))
		if reply.Body.Close(); reply.StatusCode != c.want {
			t.Errorf("%s%s with %d certificates gave %d, not %d", c.login, c.path, len(c.shown), reply.StatusCode, c.want)
		}
	}
	if status, _, err := web.get(":p@", "/"); err == nil && status != http.StatusBadRequest {
		t.Errorf("plain HTTP gave %d", status)
	}
}

func TestIdleConnectionsKeepNoProbeOut(t *testing.T) {
	s, web := withSite(t, nil)
	start(t, s)
	var conns []net.Conn
	for range 80 {
		conn, err := net.Dial("tcp", string(web))
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		conns = append(conns, conn)
	}
	passes(t, web.answers("", "/healthz", 200))
	_ = conns[0].SetReadDeadline(time.Now().Add(5 * time.Second)) // before the server's own timeout
	if _, err := conns[0].Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("the stalest connection gave %v", err)
	}
}

func TestReadinessWaitsForSeeds(t *testing.T) {
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s, web := withSite(t, settings{"join": silent.Addr().String()})
	n := member(t, "a", s)
	defer silent.Close()
	notReady := web.answers("", "/readyz", 503, "catching up")()
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if n.WaitReady(ctx) != nil && notReady != nil {
		t.Error(notReady)
	}
	passes(t, web.answers("", "/healthz", 200))
}

func TestMetricsAreTrueAndDocumented(t *testing.T) {
	// b's write is made apart, and is older than a's.
	dir := t.TempDir()
	b := member(t, "b", settings{"dir": dir, "strong-prefix": "lock:", "voters": "a"})
	testkit.Do(t, b.client, "SET", "k", "older")
	b.stop(t)
	s, web := withSite(t, settings{"object-store": "file://" + t.TempDir(), "appendfsync": "always", "strong-prefix": "lock:", "voters": "a"})
	a := member(t, "a", s)
	testkit.Do(t, a.client, "SET", "k", "newer")
	testkit.Do(t, a.client, "SET", "brief", "v", "EX", "1000")
	if a.client.Incr(t.Context(), "k").Err() == nil {
		t.Fatal("INCR took a word")
	}
	s, webOfB := withSite(t, settings{"dir": dir, "strong-prefix": "lock:", "voters": "a", "join": a.ClusterAddr()})
	member(t, "b", s)
	testkit.Eventually(t, func() error {
		const one = `^godwit_conflicts_resolved_total 1$` // on whichever pulls first
		if web.answers("", "/metrics", 200, one)() == nil {
			return nil
		}
		return webOfB.answers("", "/metrics", 200, one)()
	})
	testkit.Eventually(t, web.answers("", "/metrics", 200,
		`^godwit_ready 1$`, `^godwit_commands_total\{command="set"\} 2$`, `^godwit_commands_failed_total\{command="incr"\} 1$`,
		`^godwit_command_duration_seconds_count\{command="set"\} 2$`, `^godwit_keys\{db="0"\} 2$`, `^godwit_keys_expiring\{db="0"\} 1$`,
		`^godwit_peer_up\{peer="b",peer_region="default"\} 1$`, `^godwit_strong_has_leader 1$`,
		`^godwit_fsync_duration_seconds_count\{file="log"\} [1-9]`, `^godwit_archive_uploaded_bytes_total [1-9]`, `^go_goroutines `))

	_, scraped, err := web.get("", "/metrics")
	page, errPage := os.ReadFile("../docs/operations.md")
	rules, errRules := os.ReadFile("../docs/alerts.yml")
	if err := errors.Join(err, errPage, errRules); err != nil {
		t.Fatal(err)
	}
	for _, m := range regexp.MustCompile(`# HELP godwit_(\w+) (.*)\.\n`).FindAllStringSubmatch(scraped, -1) {
		if !regexp.MustCompile("(?m)^\\| `" + m[1] + "` \\|.*\\| " + regexp.QuoteMeta(m[2]) + " \\|$").Match(page) {
			t.Errorf("operations.md lacks the row | `%s` | | %s |", m[1], m[2])
		}
	}
	for _, name := range regexp.MustCompile(`godwit_\w+`).FindAllString(string(rules), -1) {
		if !regexp.MustCompile("(?m)^" + name + "[ {]").MatchString(scraped) {
			t.Errorf("an alert uses %s, which no node has", name)
		}
	}
}
