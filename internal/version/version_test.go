package version

import "testing"

func TestDescribe(t *testing.T) {
	for recorded, want := range map[string]string{
		"":             release,
		"(devel)":      release,
		"v1.2.3":       "v1.2.3",
		"v1.2.3-rc.1":  "v1.2.3-rc.1",
		"v1.2.3+dirty": "v1.2.3+dirty",

		"v0.0.0-20260131093000-15ad586abcde":         release + "+20260131093000.15ad586",
		"v0.1.1-0.20260131093000-15ad586abcde+dirty": release + "+20260131093000.15ad586.dirty",
	} {
		if got := describe(recorded); got != want {
			t.Errorf("%q is shown as %q, want %q", recorded, got, want)
		}
	}
}
