package demo

import (
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

// maxGreeting bounds, in bytes, what the panel writes and shows.
const maxGreeting = 64

//go:embed panel
var panelFiles embed.FS

// controls serves the panel that the demo adds to the status page.
type controls struct {
	world   *world
	clients clients
}

func (c *controls) handler() http.Handler {
	files, err := fs.Sub(panelFiles, "panel")
	if err != nil {
		panic(err)
	}
	routes := http.NewServeMux()
	routes.Handle("GET /demo/{file}", http.StripPrefix("/demo", http.FileServerFS(files)))
	routes.HandleFunc("GET /demo/state", c.serveState)
	routes.HandleFunc("POST /demo/{region}/{action}", c.act)
	return onlyLocalHosts(http.NewCrossOriginProtection().Handler(routes))
}

// onlyLocalHosts refuses a site that has pointed its own name at this machine, whose
// requests a browser does not take for cross-site ones.
func onlyLocalHosts(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		host := (&url.URL{Host: r.Host}).Hostname()
		if ip, _ := netip.ParseAddr(host); !ip.IsLoopback() && !strings.EqualFold(host, "localhost") {
			http.Error(w, "the demo's controls answer only at 127.0.0.1 or localhost", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func siteIn(region string) (site int, found bool) {
	for i, s := range sites {
		if s.region == region {
			return i, true
		}
	}
	return 0, false
}

// act answers with a line that tells what was done.
func (c *controls) act(w http.ResponseWriter, r *http.Request) {
	region, action := r.PathValue("region"), r.PathValue("action")
	site, found := siteIn(region)
	if !found {
		http.Error(w, fmt.Sprintf("there is no region %q", region), http.StatusNotFound)
		return
	}
	switch greeting := r.URL.Query().Get("greeting"); {
	case action == "cut":
		c.world.cut[site].Store(true)
		reply(w, region+" is cut off. Write on both sides.")
	case action == "heal":
		c.world.cut[site].Store(false)
		reply(w, region+" is back. Increments add up, and the last SET wins.")
	case action == "incr":
		c.write(w, r, site, "INCR", "visits")
	case action != "set":
		http.Error(w, fmt.Sprintf("there is no action %q: use cut, heal, incr or set", action), http.StatusNotFound)
	case greeting == "" || len(greeting) > maxGreeting:
		http.Error(w, fmt.Sprintf("the greeting must be 1 to %d bytes long", maxGreeting), http.StatusBadRequest)
	default:
		c.write(w, r, site, "SET", "greeting", greeting)
	}
}

func (c *controls) write(w http.ResponseWriter, r *http.Request, site int, command ...string) {
	if _, err := c.clients.run(r, c.world.port+site, command); err != nil {
		http.Error(w, sites[site].name+": "+err.Error(), http.StatusBadGateway)
		return
	}
	reply(w, fmt.Sprintf("godwit cli -p %d %s", c.world.port+site, strings.Join(command, " ")))
}

func reply[T string | state](w http.ResponseWriter, body T) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(body) // It fails only if the viewer has gone.
}
