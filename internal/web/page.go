package web

import (
	"embed"
	"encoding/json"
	"net/http"
	"sync"
	"time"
)

const (
	// pageRight is the command that those who see the page must be allowed.
	pageRight = "godwit|status"
	// stockLife is how long all viewers share one status, since taking it locks every partition.
	stockLife = 200 * time.Millisecond
	// contentPolicy lets the page load its own files and nothing else, and makes the browser
	// refuse to turn any string into markup.
	contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)

//go:embed page
var pageFiles embed.FS

// stock is the latest status.
type stock struct {
	mu     sync.Mutex
	status *status
	taken  time.Time
}

func (s *Server) routePage(routes *http.ServeMux) {
	handle := func(pattern string, h http.HandlerFunc) { routes.Handle(pattern, confine(s.guard(pageRight, h))) }
	handle("GET /{$}", func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, pageFiles, "page/index.html") })
	handle("GET /page/{file}", func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, pageFiles, r.URL.Path) })
	handle("GET /page/status.json", s.serveStatus)
	if s.cfg.Controls != nil {
		handle("/demo/", s.cfg.Controls.ServeHTTP)
	}
}

// confine tells browsers to keep a response from other sites, and from their caches.
func confine(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", contentPolicy)
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

func (s *Server) serveStatus(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(s.currentStatus()) // It fails only if the viewer has gone.
}

func (s *Server) currentStatus() *status {
	s.stock.mu.Lock()
	defer s.stock.mu.Unlock()
	if time.Since(s.stock.taken) > stockLife {
		s.stock.status = s.takeStock()
		s.stock.taken = time.Now()
	}
	return s.stock.status
}
