package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/godwitdb/godwit/internal/testkit"
)

// startDemo runs a demo on free ports, and returns the first of them and the page's address.
func startDemo(t *testing.T) (port int, page string) {
	t.Helper()
	for {
		// All of its ports lie below those that the system hands out.
		port, out, ended := 2000+rand.IntN(8000), testkit.NewLog(t), make(chan error, 1)
		go func() { ended <- Run(t.Context(), Config{Port: port, Out: out}) }()
		page = fmt.Sprintf("http://127.0.0.1:%d/", port+len(sites))
		testkit.Eventually(t, func() error {
			if len(ended) == 0 && out.Count(page) == 0 {
				return errors.New("the demo has not printed its page's address")
			}
			return nil
		})
		if len(ended) == 0 {
			t.Cleanup(func() {
				if err := <-ended; err != nil {
					t.Error(err)
				}
			})
			return port, page
		}
		if err := <-ended; !strings.Contains(fmt.Sprint(err), "in use") {
			t.Fatal(err)
		}
	}
}

// request takes headers as name and value in turn.
func request(t *testing.T, method, url string, headers ...string) (status int, body string) {
	t.Helper()
	r, err := http.NewRequestWithContext(t.Context(), method, url, nil)
	if err != nil {
		t.Fatal(err)
	}
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	r.Host, r.Close = r.Header.Get("Host"), true
	reply, err := http.DefaultClient.Do(r)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	if err != nil {
		t.Fatal(err)
	}
	return reply.StatusCode, string(text)
}

func TestControlsRefuseStrangersAndNonsense(t *testing.T) {
	t.Parallel()
	port, page := startDemo(t)
	for _, c := range []struct {
		method, path string
		headers      []string
		want         int
	}{
		{"POST", "us-west/cut", []string{"Sec-Fetch-Site", "cross-site"}, 403},
		{"POST", "us-west/cut", []string{"Sec-Fetch-Site", "same-site"}, 403},
		{"POST", "us-west/cut", []string{"Origin", "http://other.example"}, 403},
		{"POST", "us-west/cut", []string{"Host", "other.example", "Sec-Fetch-Site", "same-origin"}, 403},
		{"GET", "state", []string{"Host", "127.0.0.1.example"}, 403},
		{"GET", "state", []string{"Host", "localhost:1"}, 200},
		{"GET", "us-west/cut", nil, 405},
		{"POST", "atlantis/cut", nil, 404},
		{"POST", "us-west/flushall", nil, 404},
		{"POST", "us-west/set?greeting=" + strings.Repeat("x", maxGreeting+1), nil, 400},
	} {
		if got, body := request(t, c.method, page+"demo/"+c.path, c.headers...); got != c.want {
			t.Errorf("%+v: %d %s", c, got, body)
		}
	}
	var st state
	_, body := request(t, "GET", page+"demo/state")
	if err := json.Unmarshal([]byte(body), &st); err != nil || st[0].Cut || st[0].Greeting != "" || len(st[0].Links) != len(sites) {
		t.Fatalf("after the refusals: %s, %v", body, err)
	}
	for _, l := range st[0].Links {
		if l.To == "wadden" && l.RoundTrip < 140 {
			t.Errorf("the Atlantic takes %v ms", l.RoundTrip)
		}
	}

	// The panel has its visitor's rights, and no more.
	first := testkit.Client(t, redis.Options{Addr: fmt.Sprint("127.0.0.1:", port)})
	testkit.Do(t, first, "ACL", "SETUSER", "viewer", "on", ">v", "+godwit|status")
	testkit.Do(t, first, "CONFIG", "SET", "requirepass", "p")
	for login, want := range map[string]int{"": 401, "viewer:v@": 502, "default:p@": 200} {
		if got, body := request(t, "POST", strings.Replace(page, "//", "//"+login, 1)+"demo/us-west/incr"); got != want {
			t.Errorf("a write as %q gave %d: %s", login, got, body)
		}
	}
}

func TestATakenPortIsExplained(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for want, cfg := range map[string]Config{
		"in use; choose another with --http-port": {Port: 1900, HTTPPort: taken.Addr().(*net.TCPAddr).Port},
		"one of the nodes' own ports":             {Port: 1900, HTTPPort: 11901},
	} {
		if cfg.Out = io.Discard; !strings.Contains(fmt.Sprint(Run(ctx, cfg)), want) {
			t.Errorf("%+v gave %v, want %q", cfg, Run(ctx, cfg), want)
		}
	}
}
