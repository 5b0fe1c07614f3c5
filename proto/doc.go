// Package proto holds the messages and services between Godwit nodes. All but this file is
// generated from the .proto files beside it, by `make proto`.
//
// Nodes of two releases run side by side during an upgrade, so a field is never removed
// or given another number.
package proto
