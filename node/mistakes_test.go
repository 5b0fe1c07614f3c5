package node_test

import (
	"testing"

	"github.com/godwitdb/godwit/internal/testkit"
)

func TestJoiningAPortForClientsNamesTheMistake(t *testing.T) {
	t.Parallel()
	a := member(t, "a", nil)
	b := member(t, "b", settings{"join": a.Addr()})
	b.log.Await(t, "join takes a member's cluster-port", 1)
}

func TestANewNameInAnOldDirWarnsOfTheOldMember(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	member(t, "old", settings{"dir": dir, "appendonly": "yes"}).stop(t)
	renamed := member(t, "new", settings{"dir": dir, "appendonly": "yes"})
	renamed.log.Await(t, "remove it with GODWIT FORGET", 1)
	testkit.Eventually(t, testkit.Sees("new:alive old:down", renamed.client))
	testkit.Do(t, renamed.client, "GODWIT", "FORGET", "old")
	testkit.Eventually(t, testkit.Sees("new:alive", renamed.client))
}
