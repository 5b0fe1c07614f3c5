package command

import (
	"bytes"
	"slices"
)

// argumentOverhead is what a queued argument counts for besides its bytes.
const argumentOverhead = 24

// call is an admitted command that owns its arguments.
type call struct {
	command *command
	args    [][]byte
}

func keepCall(c *command, args [][]byte) call {
	joined, kept := bytes.Join(args, nil), make([][]byte, len(args))
	for i, arg := range args {
		kept[i], joined = joined[:len(arg):len(arg)], joined[len(arg):]
	}
	return call{c, kept}
}

// words makes the arguments of a command.
func words(text ...string) (args [][]byte) {
	for _, word := range text {
		args = append(args, []byte(word))
	}
	return args
}

// sizeOfCalls is about the memory that they hold.
func sizeOfCalls(calls []call) (size int) {
	for _, c := range calls {
		for _, arg := range c.args {
			size += len(arg) + argumentOverhead
		}
	}
	return size
}

func hasScript(calls []call) bool {
	return slices.ContainsFunc(calls, func(c call) bool { return c.command.flags&runsScript != 0 })
}

func mayBlock(c *command, args [][]byte) bool {
	return c.flags&blocking != 0 && (c.group != "stream" || slices.ContainsFunc(args, func(arg []byte) bool { return is(arg, "block") }))
}
