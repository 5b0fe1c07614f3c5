// Package transfer moves data between Godwit and Redis's files: import, export, and the
// dump.rdb that a node starts from. It also carries out MIGRATE.
package transfer
