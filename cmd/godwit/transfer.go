package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/godwitdb/godwit/client"
	"github.com/godwitdb/godwit/internal/progress"
	"github.com/godwitdb/godwit/internal/transfer"
)

func importCommand() *cobra.Command {
	var run transferRun
	var o transfer.ImportOptions
	var skip bool
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Load a Redis RDB file, append-only file or appendonlydir into a running cluster",
		Long: `Load keys, TTLs and functions into a running cluster, as new writes. All of FILE is checked
first, and if it is damaged or holds what Godwit cannot, nothing changes.

Append-only data is replayed in this process's memory, and only its outcome is sent.`,
		Example: "  godwit import dump.rdb\n  godwit import -h 10.0.0.5 --existing keep /var/lib/redis/appendonlydir",
		Args:    oneFile,
		RunE: func(cmd *cobra.Command, args []string) error {
			if skip {
				o.Skip = func(reason error) {
					run.bar.Erase()
					fmt.Fprintln(cmd.OutOrStdout(), "skipped:", reason)
				}
			}
			verb := "imported"
			if o.CheckOnly {
				verb = "would import"
			}
			return run.do(cmd, verb, &o.Progress, func(ctx context.Context, cfg client.Config) (transfer.Summary, error) {
				return transfer.Import(ctx, cfg, args[0], o)
			})
		},
	}
	run.addFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar((*string)(&o.Existing), "existing", string(transfer.Replace), "what to do where a key or library exists: replace, keep, or refuse the file")
	flags.BoolVar(&skip, "skip-unsupported", false, "list and leave out module data, hashes with field TTLs, and databases that the node lacks")
	flags.BoolVar(&o.CheckOnly, "dry-run", false, "check the file and print the summary, but write nothing")
	return cmd
}

func exportCommand() *cobra.Command {
	var run transferRun
	var o transfer.ExportOptions
	cmd := &cobra.Command{
		Use:   "export FILE",
		Short: "Write a running cluster's data as an RDB file, for Redis 7.0 and later",
		Long: `Write every key of every database, and the functions. The cluster goes on serving, and each key is
as it was at some moment of the export. FILE appears whole or not at all, and replaces an earlier RDB file.`,
		Example: "  godwit export dump.rdb",
		Args:    oneFile,
		RunE: func(cmd *cobra.Command, args []string) error {
			return run.do(cmd, "exported", &o.Progress, func(ctx context.Context, cfg client.Config) (transfer.Summary, error) {
				return transfer.Export(ctx, cfg, args[0], o)
			})
		},
	}
	run.addFlags(cmd)
	cmd.Flags().BoolVar(&o.Overwrite, "force", false, "replace FILE even if it is not an RDB file")
	return cmd
}

func oneFile(cmd *cobra.Command, args []string) error {
	if len(args) != 1 || args[0] == "-" || args[0] == "" {
		return fmt.Errorf("%s takes the name of one file, as in `%s dump.rdb`", cmd.Name(), cmd.CommandPath())
	}
	return nil
}

// transferRun is what import and export share.
type transferRun struct {
	connection
	bar *progress.Bar
}

func (r *transferRun) addFlags(cmd *cobra.Command) {
	r.connection.addFlags(cmd)
	// A node is silent for as long as it takes to dump a large key.
	r.Timeout, cmd.Flag("timeout").DefValue = time.Minute, "1m"
}

func (r *transferRun) do(cmd *cobra.Command, verb string, shown *transfer.Progress,
	work func(context.Context, client.Config) (transfer.Summary, error),
) error {
	cfg, err := r.config()
	if err != nil {
		return err
	}
	if r.bar = progress.NewBar(os.Stderr); r.bar.Redraws() {
		*shown = r.bar.Draw
	}
	stop, hurry := interrupts()
	context.AfterFunc(hurry, func() { fail(errors.New("interrupted")) })
	summary, err := work(stop, cfg)
	if r.bar.Erase(); err == nil {
		_, err = fmt.Fprint(cmd.OutOrStdout(), summary.Text(verb))
	}
	return err
}
