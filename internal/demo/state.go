package demo

import (
	"net/http"
	"strconv"
	"sync"

	"github.com/godwitdb/godwit/internal/status"
)

// state is what the panel shows.
type state [len(sites)]siteState

type siteState struct {
	Region   string `json:"region"`
	Cut      bool   `json:"cut"`
	Visits   string `json:"visits"`
	Greeting string `json:"greeting"`
	// Error says why the node could not be read.
	Error string `json:"error,omitempty"`
	// Links are as the node sees them. The page's own node knows only those that it is an end of.
	Links []link `json:"links,omitempty"`
}

type link struct {
	From      string  `json:"from"`
	To        string  `json:"to"`
	Up        bool    `json:"up"`
	RoundTrip float64 `json:"rttMs"`
	Lag       float64 `json:"lagMs"`
}

func (c *controls) serveState(w http.ResponseWriter, r *http.Request) {
	var st state
	var reads sync.WaitGroup
	for site := range sites {
		reads.Go(func() { st[site] = c.read(r, site) })
	}
	reads.Wait()
	reply(w, st)
}

func (c *controls) read(r *http.Request, site int) siteState {
	st := siteState{Region: sites[site].region, Cut: c.world.cut[site].Load()}
	start := func(key string) []string { return []string{"GETRANGE", key, "0", strconv.Itoa(maxGreeting - 1)} }
	replies, err := c.clients.run(r, c.world.port+site, start("visits"), start("greeting"), []string{"GODWIT", "STATUS"})
	if err != nil {
		st.Error = err.Error()
		return st
	}
	st.Visits, st.Greeting = replies[0].Text, replies[1].Text
	for _, m := range status.Parse(replies[2]).Members {
		st.Links = append(st.Links, link{sites[site].name, m.Name, m.State == "alive", m.RoundTrip, m.Lag})
	}
	return st
}
