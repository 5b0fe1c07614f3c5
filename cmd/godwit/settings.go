package main

import (
	"github.com/spf13/cobra"

	"github.com/godwitdb/godwit/internal/config"
)

func settingsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "settings",
		Short: "List every setting of the server, with its default and meaning",
	}
	cmd.SetHelpFunc(func(cmd *cobra.Command, _ []string) {
		cmd.Print(`The settings of "godwit server", each with its default. Give one in any of three ways:

  --node-name eu-1         as a flag, which beats
  GODWIT_NODE_NAME=eu-1    a variable, which beats
  node-name eu-1           a line of the file

CONFIG SET changes those marked (live) on a running node.
`, config.Help())
	})
	return cmd
}
