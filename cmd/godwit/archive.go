package main

import (
	"errors"
	"os"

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
