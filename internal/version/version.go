// Package version says which release of Godwit is running.
package version

import (
	"regexp"
	"runtime/debug"
	"strings"
)

const (
	module = "github.com/godwitdb/godwit"
	// release is what this source tree is or leads up to. Raise it before tagging the next.
	release = "v0.1.0"
)

// pseudoVersion is how Go names a commit that has no tag: by its time and its hash.
var pseudoVersion = regexp.MustCompile(`[-.](\d{14})-([0-9a-f]{7})[0-9a-f]{5}(\+dirty)?$`)

// String returns the tag that the program was built from. For any other commit it returns
// the release with the commit's time and hash, as in v0.1.0+20260131093000.15ad586, and
// where the toolchain recorded neither, the release alone. "dirty" marks uncommitted changes.
func String() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append([]*debug.Module{&info.Main}, info.Deps...) {
			if m.Path == module && m.Replace == nil {
				return describe(m.Version)
			}
		}
	}
	return release
}

func describe(recorded string) string {
	if commit := pseudoVersion.FindStringSubmatch(recorded); commit != nil {
		return release + "+" + commit[1] + "." + commit[2] + strings.Replace(commit[3], "+", ".", 1)
	}
	if strings.HasPrefix(recorded, "v") {
		return recorded
	}
	return release
}
