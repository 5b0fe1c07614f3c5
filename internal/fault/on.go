//go:build faults

package fault

import "sync/atomic"

var broken atomic.Int32

// Break switches one rule off for the whole process; None mends it.
func Break(r Rule) { broken.Store(int32(r)) }

// Broken reports whether a rule is switched off.
func Broken(r Rule) bool { return Rule(broken.Load()) == r }
