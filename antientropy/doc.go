// Package antientropy finds and mends the differences between two replicas.
//
// Repair is a pull. The puller reads the peer's `seen` vectors and the roots of
// its Merkle trees, descends to the leaves that differ, lists their keys, and
// fetches the keys that differ, splitting a large one into ranges until few
// cells are left. It merges those, and removes its own cells that the peer's
// vector covers and the peer lacks. It also takes the tombstones that the peer has
// made since its last pull. When a partition is done it adopts that
// vector. The side that answers keeps no state.
//
// [NewRepairer] returns a state machine that package node drives; to run Godwit inside a
// program, use that package.
package antientropy
