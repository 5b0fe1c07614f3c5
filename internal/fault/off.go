//go:build !faults

package fault

// Broken reports whether a rule is switched off, which in this build none is.
func Broken(Rule) bool { return false }
