// Package psync speaks Redis's kind of replication, in both directions.
//
// A [Source] is a node as a master. It derives its stream from what changes in the store,
// and not from clients' commands, so local writes, merged ones, repairs, expiry and eviction
// all reach a replica in the same way, as commands that leave nothing to chance.
//
// A [Follower] is a node as a replica. It runs its master's commands as a client would,
// so they spread to the cluster like any other write.
package psync
