package main

import (
	"github.com/spf13/cobra"

	"github.com/godwitdb/godwit/internal/demo"
)

func demoCommand() *cobra.Command {
	var port uint16
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run three nodes in three regions on this machine",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			stop, _ := interrupts()
			return demo.Run(stop, int(port), cmd.OutOrStdout())
		},
	}
	cmd.Flags().Uint16Var(&port, "port", 7001, "the first of three ports in a row")
	return cmd
}
