package main

import (
	"github.com/spf13/cobra"

	"github.com/godwitdb/godwit/internal/status"
)

func statusCommand() *cobra.Command {
	var to connection
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "status [host:port]",
		Short:   "Show a cluster's members, their share of the data, lag and rebalancing",
		Example: "  godwit status\n  GODWIT_REQUIREPASS=... godwit status 10.0.0.5:6379 --json",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 {
				to.Hosts = args[0]
			}
			cfg, err := to.configOrDemo(cmd)
			if err != nil {
				return err
			}
			report, err := status.Fetch(cmd.Context(), cfg)
			switch {
			case err != nil:
				return err
			case asJSON:
				return report.WriteJSON(cmd.OutOrStdout())
			}
			return report.WriteText(cmd.OutOrStdout())
		},
	}
	to.addFlags(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
