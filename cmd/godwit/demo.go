package main

import (
	"github.com/spf13/cobra"

	"github.com/godwitdb/godwit/internal/demo"
)

func demoCommand() *cobra.Command {
	var port, httpPort uint16
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run three nodes in three regions on this machine",
		Long: `Run three nodes in three regions on this machine, with the delays of real oceans between them.
Its status page can cut a region off and heal it, and shows the writes diverge and converge.
It listens on 127.0.0.1 only, and writes nothing to disk.`,
		Example: "  godwit demo\n  godwit demo --port 7101 --http-port 8080",
		Args:    noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			stop, _ := interrupts()
			return demo.Run(stop, demo.Config{Port: int(port), HTTPPort: int(httpPort), Out: cmd.OutOrStdout()})
		},
	}
	cmd.Flags().Uint16Var(&port, "port", 7001, "the first of the nodes' three ports in a row")
	cmd.Flags().Uint16Var(&httpPort, "http-port", 0, "the status page's port (default: the one after the nodes')")
	return cmd
}
