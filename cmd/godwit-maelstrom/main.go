// Godwit-maelstrom is a Godwit node for Maelstrom, Jepsen's test bench. Maelstrom
// starts it, and passes on the workload's name:
//
//	maelstrom test -w pn-counter --bin bin/godwit-maelstrom pn-counter
package main

import (
	"fmt"
	"os"

	"github.com/godwitdb/godwit/maelstrom"
)

func main() {
	if len(os.Args) != 2 {
		fmt.Fprintln(os.Stderr, "usage: godwit-maelstrom WORKLOAD, as in: maelstrom test -w echo --bin godwit-maelstrom echo")
		os.Exit(2)
	}
	if err := maelstrom.Serve(os.Args[1], os.Stdin, os.Stdout, os.Stderr); err != nil {
		fmt.Fprintln(os.Stderr, "godwit-maelstrom:", err)
		os.Exit(1)
	}
}
