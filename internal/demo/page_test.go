package demo

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/redis/go-redis/v9"

	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/node"
)

// The page of a plain server is tested here too, so that only one package compiles the browser's driver.

func TestWritesDivergeAndConverge(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	port, page := startDemo(t)
	b.do(chromedp.Navigate(page))
	b.shows("h1", "All 3 replicas agree")
	b.press("us-west", "incr")
	b.shows(".said", fmt.Sprint("godwit cli -p ", port, " INCR visits"))
	b.press("us-west", "set")
	b.shows(".value", "1", "howdy", "1", "howdy", "1", "howdy")
	b.picture("agree")

	b.press("ap-southeast", "cut")
	b.shows("h1", "ap-southeast is cut off")
	b.press("eu-central", "incr")
	b.press("eu-central", "set")
	b.shows(".greeting", "moin", "moin", "howdy")
	b.press("ap-southeast", "incr")
	b.press("ap-southeast", "incr")
	b.press("ap-southeast", "set")
	b.shows(".value.warn", "2", "moin", "2", "moin", "3", "kia-ora")
	b.shows(".label.bad b", "cut off", "cut off")
	b.shows("#links .state", "cut off", "agrees")
	b.fits("cut")

	b.press("ap-southeast", "heal")
	b.shows(".value:not(.warn)", "4", "kia-ora", "4", "kia-ora", "4", "kia-ora")
	b.shows("h1", "All 3 replicas agree")
}

func TestAServersPage(t *testing.T) {
	t.Parallel()
	const (
		password, secret = "open-sesame", "0123456789abcdef0123456789abcdef"
		name, region     = `<script>document.body.remove()</script>`, `"><img/src/onerror>&amp;`
		peerName, abroad = `__proto__`, `</text><u>'${1}`
	)
	b := newBrowser(t)
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	free.Close()
	start := func(name, region, setting, value string) *node.Node {
		n, err := node.Start(node.Config{FreePorts: true, Log: testkit.NewLog(t).Logger(), Settings: map[string]string{
			"node-name": name, "region": region, setting: value, "bind": "127.0.0.1", "dir": t.TempDir(),
			"cluster-secret": secret, "requirepass": password, "strong-prefix": "lock:", "voters": peerName,
		}})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = n.Stop(t.Context()) })
		return n
	}
	first := start(name, region, "http-port", fmt.Sprint(free.Addr().(*net.TCPAddr).Port))
	page := "http://default:" + password + "@" + free.Addr().String() + "/"
	if got, _ := request(t, "GET", "http://"+free.Addr().String()+"/page/status.json"); got != 401 {
		t.Errorf("with no password: %d", got)
	}
	if got, _ := request(t, "POST", page+"demo/us-west/cut"); got != 404 {
		t.Errorf("a server's controls gave %d", got)
	}
	b.do(chromedp.Navigate(page))
	b.shows("h1", "One node, running alone")
	b.picture("alone")

	second := start(peerName, abroad, "join", first.ClusterAddr())
	b.shows("#verdict.good h1", "Both replicas agree")
	b.shows(".place b", region, abroad)
	b.shows(".place small", name, peerName)
	b.shows(".tile:last-child b", peerName)
	b.fits("markup")
	if _, body := request(t, "GET", page+"page/status.json"); strings.Contains(body, password) || strings.Contains(body, secret) {
		t.Errorf("a secret is in %s", body)
	}
	_ = second.Stop(t.Context())
	b.shows("h1", abroad+" is cut off")
	b.shows("body script, main img, u, button")
	b.holds(`performance.getEntriesByType("resource").every((r) => new URL(r.name).origin === location.origin)`, "true")
	b.holds(`(() => { try { document.createElement("p").innerHTML = "<b>" } catch (e) { return e.name } })()`, "TypeError")

	admin := testkit.Client(t, redis.Options{Addr: first.Addr(), Password: password})
	testkit.Do(t, admin, "ACL", "SETUSER", "default", "-godwit|status")
	b.shows(".lost h1", "The node no longer lets this page in")
	testkit.Do(t, admin, "ACL", "SETUSER", "default", "+godwit|status")
	b.do(chromedp.Reload())
	b.shows("h1", abroad+" is cut off")
	_ = first.Stop(t.Context())
	b.shows(".lost h1", "Lost contact with "+name)
	b.picture("lost")
}
