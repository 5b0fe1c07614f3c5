package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/version"
)

func versionLine() string {
	return fmt.Sprintf("godwit %s %s %s/%s protocol %v\n", version.String(), runtime.Version(), runtime.GOOS, runtime.GOARCH, peer.Spoken())
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Long: `Print the release, the toolchain, the platform, and the versions of the protocol between nodes
that this release speaks. Two nodes can be in one cluster if they have one of those in common.`,
		Example: "  godwit version\n  godwit cli GODWIT MEMBERS   # the release of each running node",
		Args:    noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprint(cmd.OutOrStdout(), versionLine())
			return err
		},
	}
}
