// Package gossip knows who is in a Godwit cluster and gets deltas to them.
//
// [StartMembership] finds the members with hashicorp/memberlist and keeps the roster:
// every name that has ever joined, with the region and addresses of its latest
// run. The roster outlives failure detection. A member that is down, or that
// stopped cleanly, stays in it and is redialled for ever, so the sides of a
// partition find each other again however long it lasted.
//
// The router delivers deltas, in acknowledged batches, to the members that hold
// their partitions. It does no I/O: it is a state machine that sockets and
// simulators drive alike.
package gossip
