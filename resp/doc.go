// Package resp reads and writes the Redis serialization protocol, versions 2
// and 3.
//
// A server takes commands from a [Reader] and builds replies in a [Writer]. A
// client builds commands in a Writer, as arrays of bulk strings, and takes
// replies from a [ReplyReader]. None of them is safe for concurrent use.
//
// Both readers allocate in step with the bytes that have arrived, never with the
// lengths that the other side announces.
package resp
