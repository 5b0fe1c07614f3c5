package node_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/godwitdb/godwit/internal/testkit"
)

func TestSlowCommandsBecomeSpansOnce(t *testing.T) {
	var requests atomic.Int32
	received := testkit.NewLog(t)
	collector := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if requests.Add(1) == 1 || r.URL.Path != "/v1/traces" || r.Header.Get("Content-Type") != "application/json" {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		body, _ := io.ReadAll(r.Body)
		_, _ = received.Write(body)
	}))
	defer collector.Close()
	n := start(t, settings{"otlp-endpoint": collector.URL, "slowlog-log-slower-than": "0"})
	testkit.Do(t, n.client, "SET", "hush", "hush")
	received.Await(t, `"name":"SET"`, 1)
	testkit.Do(t, n.client, "CONFIG", "GET", "port")
	received.Await(t, `"name":"CONFIG GET"`, 1)

	set := regexp.MustCompile(`\{"traceId":"[0-9a-f]{32}","spanId":"[0-9a-f]{16}","name":"SET","kind":2,` +
		`"startTimeUnixNano":"\d{19}","endTimeUnixNano":"\d{19}","attributes":\[\{"key":"db.system.name","value":\{"stringValue":"redis"`)
	if all := received.String(); len(set.FindAllString(all, -1)) != 1 || strings.Contains(all, "hush") || n.log.Count("cannot send traces") != 1 {
		t.Errorf("the collector has %s", all)
	}
}
