// Package difftest holds only tests. They send the same seeded random commands to Godwit and to a real redis-server,
// and demand the same bytes back.
//
// The server is the one that REDIS_SERVER names, or else redis-server on PATH. It must be 7.0 or 7.2. To look further
// than a plain run does, or to replay a failure:
//
//	go test ./internal/difftest -seed 1000 -seeds 200
//
// A new family of commands adds a family_*_test.go file and one line to families. All families draw from one small pool
// of keys, so each meets the others' types. Where replies may differ, differences_test.go says why, and so does
// docs/compatibility.md.
package difftest
