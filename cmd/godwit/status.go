package main

import (
	"cmp"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/godwitdb/godwit/internal/status"
)

func statusCommand() *cobra.Command {
	var target status.Target
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "status [host:port]",
		Short:   "Show a cluster's members, their share of the data, lag and rebalancing",
		Example: "  godwit status\n  GODWIT_REQUIREPASS=... godwit status 10.0.0.5:6379 --json",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 {
				target.Address = args[0]
			}
			target.Password = cmp.Or(target.Password, os.Getenv("GODWIT_REQUIREPASS"), os.Getenv("REDISCLI_AUTH"))
			report, err := status.Fetch(cmd.Context(), target)
			switch {
			case err != nil:
				return err
			case asJSON:
				return report.WriteJSON(cmd.OutOrStdout())
			}
			return report.WriteText(cmd.OutOrStdout())
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&target.Address, "address", "127.0.0.1", "the node to ask, as host or host:port")
	flags.Uint16VarP(&target.Port, "port", "p", 6379, "its port for Redis clients, if the address has none")
	flags.StringVarP(&target.Password, "password", "a", "", "its requirepass (or set GODWIT_REQUIREPASS or REDISCLI_AUTH)")
	flags.StringVar(&target.User, "user", "", "the ACL user that the password belongs to, if not the default one")
	flags.DurationVar(&target.Timeout, "timeout", 5*time.Second, "how long to wait for its answer")
	flags.BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
