// Package scenario holds only tests. They play the stories in testdata/*.txt, and
// the examples in docs/conflicts.md, on a simulated cluster.
//
//	== The later write wins
//	cut a
//	a> SET k 1
//	b> SET k 2
//	a> GET k    => "1"
//	heal
//	all> GET k  => "2"
//
// To add a story, add it to a file and run
//
//	go test ./internal/scenario -run 'Stories/strings/The_later'
//
// With -trace, a failure prints every command, log record and message.
//
// # Stories
//
// A line that starts with "==" begins a story, on three empty nodes a, b and c that
// are 10 ms apart. A line that starts with "#" is a comment.
//
// Each story is played in two ways, with a few seeds each. By "deltas", the writes
// that a cut held up are delivered after it. By "repair", the backlog keeps nothing,
// so they arrive only through the Merkle trees. After the last line all links heal,
// and the nodes must converge and drop every tombstone. Then an empty node joins, and
// must answer the story's closing "all>" lines as the others do.
//
// # Commands
//
// "a> COMMAND" runs on one node, "a,b> COMMAND" on two, and "all> COMMAND" on each
// that is running; several nodes must give the same reply. Words are quoted as for
// redis-cli. A command takes a microsecond, so a later line is a later write.
//
// A command without "=>" must not fail. After "=>" comes the reply:
//
//	OK   7   "text"   nil   ["a" "b"]   (error) ERR why
//	90..100               an integer in this range
//	(error) WRONGTYPE...  three dots stand for any text
//	unordered ["a" "b"]   these elements, written in sorted order
//
// # Other steps
//
//	nodes a b c d   as the first line: other nodes than a, b and c
//	cut a b         cut a and b off from the rest; messages in flight are lost
//	cut a-b         cut one link
//	heal a-b        restore one link
//	heal            restore all links, then sync
//	sync [a b]      wait, for at most 5 s, until the nodes have each other's writes
//	settle          sync, then wait until no node holds a tombstone
//	wait 3s         let time pass
//	at 5s           let time pass until 5 s after the story began
//	delay a-b 3s    set a link's delay, each way
//	clock a -1h     set a node's wall clock this far from true time
//	stop a          end a node cleanly
//	crash a         end a node at once
//	start a         start a node that is down, empty
//	save a          take a copy of a node's data
//	restore a       start a node that is down, from its copy
package scenario
