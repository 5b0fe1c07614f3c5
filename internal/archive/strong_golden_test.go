package archive

import (
	"slices"
	"testing"
)

func TestStrongObjectNamesOfVersion1(t *testing.T) {
	const folder = "strong/eu~2f1/1800000000000000000-00000000000000ab/"
	editions := parseEditions([]string{folder + "log-000000000000-000000000090", folder + "sealed"}, editionsOf("eu/1"))
	if len(editions) != 1 {
		t.Fatalf("%d editions", len(editions))
	}
	if e := editions[0]; e.prefix != folder || e.since != 1_800_000_000_000_000_000 || !e.sealed || !slices.Equal(e.stretches, []stretch{{"log", 0, 90}}) {
		t.Errorf("read as %+v", e)
	}
}
