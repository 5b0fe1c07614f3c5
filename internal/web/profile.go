package web

import (
	"cmp"
	"fmt"
	"net/http"
	"runtime/pprof"
	"strconv"
	"time"
)

const maxProfileSeconds = 300

// profile answers as net/http/pprof does. Importing that would add routes to the default server of a program that embeds
// a node, and one of them shows the command line, with any secret on it.
func (s *Server) profile(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("name")
	switch p := pprof.Lookup(name); {
	case !s.cfg.Settings.Current().HTTPProfiles:
		http.Error(w, "profiles are off: set http-pprof to yes", http.StatusNotFound)
	case name == "":
		fmt.Fprintln(w, "profile")
		for _, p := range pprof.Profiles() {
			fmt.Fprintln(w, p.Name())
		}
	case name == "profile":
		profileCPU(w, r)
	case p == nil:
		http.NotFound(w, r)
	default:
		debug, _ := strconv.Atoi(r.URL.Query().Get("debug")) // Anything else asks for the binary form.
		_ = p.WriteTo(w, debug)                              // It fails only if the client has gone.
	}
}

func profileCPU(w http.ResponseWriter, r *http.Request) {
	seconds, err := strconv.Atoi(cmp.Or(r.URL.Query().Get("seconds"), "30"))
	if err != nil || seconds < 1 || seconds > maxProfileSeconds {
		http.Error(w, fmt.Sprintf("seconds must be from 1 to %d", maxProfileSeconds), http.StatusBadRequest)
		return
	}
	length := time.Duration(seconds) * time.Second
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(length + writeTimeout)) // As above.
	if err := pprof.StartCPUProfile(w); err != nil {
		http.Error(w, err.Error(), http.StatusConflict)
		return
	}
	defer pprof.StopCPUProfile()
	select {
	case <-time.After(length):
	case <-r.Context().Done():
	}
}
