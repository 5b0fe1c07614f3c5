// Package shape tests the project's outline: that imports run as docs/design.md draws
// them, and that nothing which has been exported is removed or changed.
package shape
