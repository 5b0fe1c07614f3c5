// Package command runs Redis commands against the store.
//
// One table says what each command is. From it the dispatcher makes the shared
// checks, takes the partition locks and answers COMMAND, so that a handler only
// reads its arguments, calls the store and writes its reply.
//
// The package has no sockets and starts no goroutines, and its clock and
// randomness are passed in: the server, the simulator and Maelstrom all drive it.
//
// Where to read:
//
//   - The path of a command: session.go, dispatch.go, locking.go, observe.go and durability.go.
//   - The table: row.go, keyspec.go and table.go. Each family has its rows and handlers in
//     files named for it, which share args.go, lookup.go and reply.go.
//   - Replies that come later: blocking.go and waiting_room.go, promise.go, mailbox.go.
//   - Keys on other nodes: router.go chooses by routes.go, courier.go carries each errand.go,
//     and guest.go runs it there. marks.go and survey.go follow a client's writes.
//   - Strong keys: strong_route.go makes a strong_order.go, which strong_machine.go runs on every node.
//   - Redis's own replication: replication*.go.
package command
