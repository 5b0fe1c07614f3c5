package sim

import "testing"

func TestLibrariesThatClaimOneName(t *testing.T) {
	cluster := connected(t, Config{Nodes: []string{"a", "b", "c"}})
	load := func(node, name, own string) {
		expect(t, cluster.Node(node), `"`+name+`"`, "FUNCTION", "LOAD", "#!lua name="+name+"\n"+
			"redis.register_function('shared', function() return '"+name+"' end)\n"+
			"redis.register_function('"+own+"', function() return 1 end)")
		cluster.Advance(1e9)
	}
	everywhere := func(want string, args ...string) {
		t.Helper()
		converge(t, cluster)
		for _, n := range cluster.Nodes() {
			expect(t, n, want, args...)
		}
	}
	cluster.Isolate("a")
	load("b", "earlier", "f")
	load("a", "later", "g")
	cluster.HealAll()
	everywhere(`"later"`, "FCALL", "shared", "0")
	everywhere("1", "FCALL", "f", "0")
	everywhere(`[["library_name" "earlier" "engine" "LUA" "functions" [["name" "f" "description" nil "flags" []]]]]`,
		"FUNCTION", "LIST", "LIBRARYNAME", "earlier")
	cluster.Node("c").Do("FUNCTION", "DELETE", "later")
	everywhere(`"earlier"`, "FCALL", "shared", "0")
}
