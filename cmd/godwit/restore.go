package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/godwitdb/godwit/internal/archive/tool"
	"github.com/godwitdb/godwit/internal/config"
)

func restoreCommand() *cobra.Command {
	var when string
	var list bool
	cmd := &cobra.Command{
		Use:   "restore [--dir DIR] [--time TIME] URL",
		Short: "Rebuild a node's directory from an object store",
		Long: `Rebuild a node's directory from the object store at URL: s3://bucket/prefix or file:///path.

The directory must be empty or missing. A restore that was interrupted can be run again.
Settings may also come from GODWIT_<NAME>, and credentials come from the AWS variables and files.`,
		Example: `  godwit restore --dir ./godwit-data s3://backups/godwit
  godwit restore --list s3://backups/godwit
  godwit restore --dir ./before --node-name eu-1 --time 2026-01-31T09:30:00Z s3://backups/godwit`,
		RunE: func(cmd *cobra.Command, args []string) error {
			t, err := storeTool(cmd, args)
			if err != nil {
				return err
			}
			if list {
				return t.List(cmd.Context())
			}
			var until time.Time
			if cmd.Flags().Changed("time") {
				if until, err = tool.ParseTime(when, time.Now()); err != nil {
					return err
				}
			}
			return t.Restore(cmd.Context(), until)
		},
	}
	addStoreFlags(cmd)
	cmd.Flags().String("dir", config.Defaults().Dir, "the `directory` to fill")
	cmd.Flags().StringVar(&when, "time", "", "restore as of this `time`: 2026-01-31T09:30:00Z, or how long ago, as 15m")
	cmd.Flags().BoolVar(&list, "list", false, "only list the nodes, and the times to which they can be restored")
	return cmd
}
