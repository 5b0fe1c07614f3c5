package main

import (
	"errors"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/godwitdb/godwit/internal/archive/tool"
	"github.com/godwitdb/godwit/internal/config"
)

// storeFlags are the settings that say which archive to read, with their help.
var storeFlags = [][2]string{
	{"object-store", "the store's `URL`, in place of the argument"},
	{"object-store-endpoint", "the `URL` of an S3-compatible service"},
	{"object-store-region", "the bucket's `region`"},
	{"object-store-instance-metadata", "`yes` to ask for the credentials of the machine's role"},
	{"node-name", "the `name` of one node, if the store holds several"},
}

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

func addStoreFlags(cmd *cobra.Command) {
	for _, flag := range storeFlags {
		cmd.Flags().String(flag[0], "", flag[1])
	}
}

// storeTool reads the flags as the server would read those settings. args may hold the store's URL.
func storeTool(cmd *cobra.Command, args []string) (tool.Tool, error) {
	if len(args) > 1 || len(args) == 1 && cmd.Flags().Changed("object-store") {
		return tool.Tool{}, errors.New("give one object store, and anything else as a flag; see `" + cmd.CommandPath() + " --help`")
	}
	var settings []string
	for _, url := range args {
		settings = append(settings, "--object-store="+url)
	}
	for _, flag := range append([][2]string{{"dir"}}, storeFlags...) {
		if cmd.Flags().Changed(flag[0]) {
			settings = append(settings, "--"+flag[0]+"="+cmd.Flag(flag[0]).Value.String())
		}
	}
	s, err := config.Load(settings, os.Environ())
	return tool.Tool{Settings: s, Out: cmd.OutOrStdout(), Progress: cmd.ErrOrStderr()}, err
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
