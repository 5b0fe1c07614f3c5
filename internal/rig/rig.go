// Package rig lets the demo and the benchmarks fit a node with what no server has. It
// exists so that package node need export nothing for them.
package rig

import (
	"net/http"

	"github.com/godwitdb/godwit/internal/wan"
)

// Rig is what a node is fitted with. Any field may be nil.
type Rig struct {
	// Route carries its traffic with its peers.
	Route wan.Route
	// Controls is served under /demo/ on its http-port, to those who may see the status page.
	Controls http.Handler
}

// Fit puts a Rig in a *node.Config, a type that cannot be named here. Package node sets it.
var Fit func(nodeConfig any, r Rig)
