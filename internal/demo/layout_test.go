package demo

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
)

const crowd = 30

// crowdedStatus stands in for a cluster that is too large to start in a test.
func crowdedStatus(regions int) string {
	members := make([]string, crowd)
	for i := range members {
		state := "agrees"
		if i%11 == 7 {
			state = "cut off"
		} else if i%13 == 4 {
			state = "catching up"
		}
		members[i] = fmt.Sprintf(`{"name": "cache-%d", "region": "region-%d", "address": "10.0.0.%[1]d:6379", "state": %[3]q, "share": 0.1,
			"rttMs": %[4]d, "lagMs": %[1]d, "skewMs": -2, "figures": {"pending_bytes": 4200, "repairs": 3}}`, i, i%regions, state, 1+i%regions*30)
	}
	return `{"self": "cache-0", "version": "1.0.0", "uptimeMs": 9e8, "factor": 3, "memory": 5e9, "dataset": 4e9, "memoryLimit": 8e9,
		"keys": 12345678, "tombstones": 1200, "conflicts": 17, "strong": {"leader": "cache-2", "term": 4},
		"verdict": {"tone": "bad", "title": "cache-7, cache-18 and cache-29 are cut off", "detail": "27 of 30 nodes are in reach."},
		"members": [` + strings.Join(members, ",") + "]}"
}

func TestThirtyNodesFit(t *testing.T) {
	t.Parallel()
	routes := http.NewServeMux()
	routes.HandleFunc("/{regions}/{$}", func(w http.ResponseWriter, r *http.Request) { http.ServeFile(w, r, "../web/page/index.html") })
	routes.HandleFunc("/{regions}/page/{file}", func(w http.ResponseWriter, r *http.Request) {
		var regions int
		if _, err := fmt.Sscan(r.PathValue("regions"), &regions); err == nil && r.PathValue("file") == "status.json" {
			fmt.Fprint(w, crowdedStatus(regions))
			return
		}
		http.ServeFile(w, r, "../web/page/"+r.PathValue("file"))
	})
	server := httptest.NewServer(routes)
	defer server.Close()

	b := newBrowser(t)
	dark := emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: "dark"}}}
	if _, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, dark); err != nil {
		t.Fatal(err)
	}
	for regions, places := range map[int]int{1: crowd, 4: 4, 6: 6, 12: 12} {
		b.do(chromedp.Navigate(fmt.Sprintf("%s/%d/", server.URL, regions)))
		b.holds(`[".place", ".dots i", "#links tbody tr", "#nodes tbody tr"].map((s) => document.querySelectorAll(s).length)`,
			fmt.Sprintf("%d,%d,%d,%d", places, crowd, crowd-1, crowd))
		b.holds(`/NaN|undefined/.test(document.body.textContent)`, "false")
		b.fits(fmt.Sprint(regions))
	}
}
