package main

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/godwitdb/godwit/internal/cli"
)

func cliCommand() *cobra.Command {
	var to connection
	var options cli.Options
	cmd := &cobra.Command{
		Use:   "cli [flags] [command [argument ...]]",
		Short: "Run a command on a node, or open a prompt",
		Long: `Run a command on a node. With no command, open a prompt, or run each line of standard input.

Flags go before the command. With no flags it uses 127.0.0.1:6379, or else the demo.
The exit status is 1 if a command failed.`,
		Example: `  godwit cli -p 7001 SET hello world
  godwit cli -p 7002 INCRBY visits -5
  godwit cli -h eu.example.com,us.example.com
  godwit cli -x SET logo < logo.png
  godwit cli --scan --pattern 'user:*'`,
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := to.configOrDemo(cmd)
			if err != nil {
				return err
			}
			options.Command, options.In, options.Out, options.Err = args, cmd.InOrStdin(), cmd.OutOrStdout(), cmd.ErrOrStderr()
			if err = cli.Run(cmd.Context(), cfg, options); errors.Is(err, cli.ErrReply) {
				os.Exit(1)
			}
			return err
		},
	}
	to.addFlags(cmd)
	flags := cmd.Flags()
	flags.SetInterspersed(false) // So that -1 is an argument.
	flags.IntVarP(&to.DB, "db", "n", 0, "the database number")
	flags.BoolVarP(&options.RESP3, "resp3", "3", false, "speak RESP3")
	flags.BoolVar(&options.Raw, "raw", false, "print replies as they are (the default in a pipe)")
	flags.BoolVar(&options.NoRaw, "no-raw", false, "print replies quoted and numbered (the default on a terminal)")
	flags.BoolVarP(&options.LastFromInput, "stdin", "x", false, "take the command's last argument from standard input")
	flags.BoolVar(&options.Scan, "scan", false, "list the keys, with SCAN")
	flags.StringVar(&options.Pattern, "pattern", "", "with --scan, only the keys that match this glob")
	// Scripts written for redis-cli pass these to ask for what is always so here.
	flags.BoolP("exit-status", "e", true, "")
	flags.Bool("no-auth-warning", true, "")
	flags.Lookup("exit-status").Hidden, flags.Lookup("no-auth-warning").Hidden = true, true
	return cmd
}
