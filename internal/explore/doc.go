// Package explore has only tests. They try every interleaving of a few writes,
// deliveries, repair steps, restarts, tombstone collections, checkpoints and power
// cuts on two or three replicas, each a real store, router, repairer and log.
//
// A replica is a deterministic function of its own history. So each of its states
// is reached once, by replay, and each step from it is run once; the search over
// whole clusters then only combines those results.
package explore
