package node_test

import (
	"testing"

	"github.com/godwitdb/godwit/internal/testkit"
)

// The new name voids the rosters, so the first node to start takes itself for the only one.
func TestRenamingAShardedClusterKeepsEveryKey(t *testing.T) {
	t.Parallel()
	const keys = 500
	homeA, homeB := settings{"replication-factor": "1", "dir": t.TempDir()}, settings{"replication-factor": "1", "dir": t.TempDir()}
	a := member(t, "a", homeA)
	testkit.Fill(t, a.client, "k", keys)
	b := member(t, "b", with(homeB, settings{"join": a.ClusterAddr()}))
	awaitBalance(t, keys, a, b)
	b.stop(t)
	a.stop(t)

	a = member(t, "a", with(homeA, settings{"cluster-name": "renamed"}))
	if err := a.WaitReady(t.Context()); err != nil {
		t.Fatal(err)
	}
	b = member(t, "b", with(homeB, settings{"cluster-name": "renamed", "join": a.ClusterAddr()}))
	awaitBalance(t, keys, a, b)
}
