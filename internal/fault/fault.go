// Package fault breaks the rules that keep `seen` true, to show that the checks
// notice. The switches exist only under the build tag "faults"; in any other
// build Broken is the constant false.
package fault

// Rule is one of the rules for `seen`, numbered as in docs/design.md.
type Rule int32

// The rules that can be broken.
const (
	None Rule = iota
	FreshOrigin
	UnbrokenBatches
	SeenBeforeCells
	TombstonesWait
	SeenSavedLast
	DropWaits
	RoutedOnly
)
