package main

import (
	"errors"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/godwitdb/godwit/internal/check"
)

const exitDamaged = 2

func checkCommand() *cobra.Command {
	opts := check.Options{Now: time.Now()}
	cmd := &cobra.Command{
		Use:   "check [--repair] DIR | URL",
		Short: "Verify or repair a node's directory, or verify an object store",
		Long: `Read all that a start would read, and list every damaged place. The node must not be running.

--repair copies what can be read into a new checkpoint, and keeps each damaged file as
NAME.damaged. In a cluster, the node then gets the lost writes back from its peers.

With a URL, s3://bucket/prefix or file:///path, it reads all that a restore could. Nodes may be running.

Exit codes: 0 sound or repaired, 1 the check could not be made, 2 damaged.`,
		Example: "  godwit check ./godwit-data\n  godwit check --repair ./godwit-data",
		RunE: func(cmd *cobra.Command, args []string) error {
			var damaged bool
			var err error
			switch opts.Out = cmd.OutOrStdout(); {
			case namesStore(cmd, args):
				damaged, err = checkStore(cmd, args, opts.Repair)
			case len(args) != 1:
				err = errors.New("check takes one directory or URL, as in `godwit check ./godwit-data`")
			default:
				damaged, err = check.Path(args[0], opts)
			}
			if damaged && err == nil {
				os.Exit(exitDamaged)
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&opts.Repair, "repair", false, "salvage a damaged directory")
	addStoreFlags(cmd)
	return cmd
}

func namesStore(cmd *cobra.Command, args []string) bool {
	return cmd.Flags().Changed("object-store") || len(args) == 1 && strings.Contains(args[0], "://")
}

// checkStore is `godwit check` of an object store.
func checkStore(cmd *cobra.Command, args []string, repair bool) (damaged bool, err error) {
	if repair {
		return false, errors.New("--repair is for a directory; in an object store, restore from a time that is sound")
	}
	t, err := storeTool(cmd, args)
	if err != nil {
		return false, err
	}
	return t.Check(cmd.Context())
}
