package node_test

import "testing"

func TestJoiningAPortForClientsNamesTheMistake(t *testing.T) {
	t.Parallel()
	a := member(t, "a", nil)
	b := member(t, "b", settings{"join": a.Addr()})
	b.log.Await(t, "join takes a member's cluster-port", 1)
}
