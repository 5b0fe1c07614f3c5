package main

import (
	"crypto/rand"
	"fmt"

	"github.com/spf13/cobra"
)

func keygenCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "keygen",
		Short:   "Print a new cluster secret",
		Example: "  (umask 077; godwit keygen > secret)\n  godwit server --cluster-secret-file secret",
		Args:    noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var secret [32]byte
			rand.Read(secret[:])
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "%x\n", secret)
			return err
		},
	}
}
