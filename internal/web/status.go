package web

import (
	"time"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/replica"
)

// Cluster is what replication knows of a node's peers, besides their [command.Member].
type Cluster struct {
	Placement *placement.Snapshot
	Standings map[string]replica.Standing
	// Searching says that some address in join has not been reached.
	Searching bool
}

// The states of a member.
const (
	stateAgrees     = "agrees"
	stateCatchingUp = "catching up"
	stateCutOff     = "cut off"
)

// status is all that the page shows. It is made for the page alone, and changes with it.
// It has no setting's text but the names, so that no secret can get in.
type status struct {
	Version string `json:"version"`
	// Uptime is the clock by which the page turns counts into rates.
	Uptime  float64 `json:"uptimeMs"`
	Verdict verdict `json:"verdict"`
	// Self is always among the Members.
	Self    string   `json:"self"`
	Members []member `json:"members"`

	Factor     int `json:"factor"`
	Partitions int `json:"partitions"`
	Moving     int `json:"moving"`

	Memory      int64 `json:"memory"`
	Dataset     int64 `json:"dataset"`
	MemoryLimit int64 `json:"memoryLimit"`
	// Keys is nil while they cannot be counted.
	Keys       *int64  `json:"keys"`
	Tombstones int64   `json:"tombstones"`
	Conflicts  int64   `json:"conflicts"`
	Strong     *strong `json:"strong"`
	// Controls says that there is a script under /demo/.
	Controls bool `json:"controls"`

	unready                               error
	unserved                              int
	searching, logFailing, archiveFailing bool
}

type strong struct {
	Leader string `json:"leader"`
	Term   uint64 `json:"term"`
}

type member struct {
	Name    string `json:"name"`
	Region  string `json:"region"`
	Address string `json:"address"`
	State   string `json:"state"`
	Leaving bool   `json:"leaving"`
	// Missing names the members that it cannot reach.
	Missing []string `json:"missing,omitempty"`
	// Share is the fraction of the partitions that it owns. It is still copying Filling of them.
	Share   float64 `json:"share"`
	Filling int     `json:"filling"`

	RoundTrip float64           `json:"rttMs"`
	Lag       float64           `json:"lagMs"`
	Skew      float64           `json:"skewMs"`
	Figures   map[string]uint64 `json:"figures"`

	identical bool
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

func (s *Server) takeStock() *status {
	v, settings, cluster := s.cfg.Executor.Vitals(), s.cfg.Settings.Current(), s.cfg.Cluster()
	st := &status{
		Version: v.Version, Uptime: milliseconds(time.Since(s.started)), Self: settings.NodeName,
		Moving: v.Moving, Memory: v.UsedMemory, Dataset: v.DatasetBytes, MemoryLimit: settings.MaxMemory,
		Tombstones: v.Tombstones, Conflicts: v.Conflicts, Controls: s.cfg.Controls != nil,
		unready: s.cfg.Ready(), unserved: v.Unserved, searching: cluster.Searching,
		logFailing: v.Files != nil && v.Files.LogError != nil, archiveFailing: v.Archive != nil && archiveFails(v.Archive),
	}
	if v.Databases != nil {
		st.Keys = new(int64)
		for _, db := range v.Databases {
			*st.Keys += int64(db.Keys)
		}
	}
	if v.Strong != nil {
		st.Strong = &strong{v.Strong.Leader, v.Strong.Term}
	}
	if p := cluster.Placement; p != nil {
		st.Factor, st.Partitions = p.Factor, len(p.Owners)
	}
	if len(v.Members) == 0 { // A node has no roster while it loads.
		v.Members = []command.Member{{Name: settings.NodeName, Region: settings.Region, Self: true}}
	}
	for _, m := range v.Members {
		st.Members = append(st.Members, cluster.describe(m))
	}
	st.Verdict = st.judge()
	return st
}

func (c Cluster) describe(m command.Member) member {
	standing := c.Standings[m.Name]
	d := member{
		Name: m.Name, Region: m.Region, Address: m.Address, State: stateAgrees, Missing: standing.Missing, Share: 1,
		RoundTrip: milliseconds(m.RoundTrip), Lag: milliseconds(m.Lag), Skew: milliseconds(m.Skew), Figures: map[string]uint64{},
		identical: m.Self || standing.Agreement == replica.Identical,
	}
	switch {
	case m.Self:
	case standing.Agreement == replica.CutOff:
		d.State = stateCutOff
	case standing.Agreement == replica.CatchingUp:
		d.State = stateCatchingUp
	}
	for _, figure := range m.Figures {
		d.Figures[figure.Name] = figure.Value
	}
	if c.Placement == nil {
		return d
	}
	for _, placed := range c.Placement.Members {
		if placed.Name == m.Name {
			d.Share, d.Filling, d.Leaving = float64(placed.Owned)/float64(len(c.Placement.Owners)), placed.Filling, placed.Leaving
		}
	}
	return d
}
