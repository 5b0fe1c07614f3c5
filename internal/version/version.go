// Package version says which release of Godwit is running.
package version

import "runtime/debug"

const module = "github.com/godwitdb/godwit"

// String returns the module version that the Go toolchain recorded, from a tag
// or a commit, or "devel" if it recorded none.
func String() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append([]*debug.Module{&info.Main}, info.Deps...) {
			if m.Path == module && m.Version != "" && m.Version != "(devel)" {
				return m.Version
			}
		}
	}
	return "devel"
}
