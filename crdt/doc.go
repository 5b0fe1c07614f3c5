// Package crdt holds stamps, clocks and mergeable types.
//
// Every Merge here is commutative, associative and idempotent, so replicas
// that have merged the same writes are equal, in whatever order and however
// often they received them.
//
// Two small rules do the work: [Mark.Supersedes], and for counters a running total
// for each origin. The types [Register], [ORSet] and [PNCounter] are those rules
// over Go values; Godwit's store applies the same two to packed bytes.
//
// Zero values are ready to use. Only [Clock] is safe for concurrent use.
package crdt
