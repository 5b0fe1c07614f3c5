// Godwit is a Redis-compatible store in which every node takes writes.
package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/godwitdb/godwit/internal/version"
)

func main() {
	root := &cobra.Command{
		Use:   "godwit",
		Short: "A Redis-compatible store in which every node takes writes",
		Example: `  godwit demo              # three regions on this machine
  godwit server            # one node, on port 6379
  godwit cli SET hello world
  godwit help settings`,
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetOut(os.Stdout)
	root.SetVersionTemplate(versionLine())
	root.CompletionOptions.DisableDefaultCmd = true
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see `%s --help`", err, cmd.CommandPath())
	})
	root.AddCommand(serverCommand(), checkCommand(), restoreCommand(), demoCommand(), cliCommand(), statusCommand(), keygenCommand(), versionCommand())
	root.AddCommand(importCommand(), exportCommand(), completionCommand(), settingsCommand())
	// Cobra adds its own commands only when it runs.
	if _, _, err := root.Find(os.Args[1:]); err != nil && os.Args[1] != "help" && !strings.HasPrefix(os.Args[1], cobra.ShellCompRequestCmd) {
		fix := "`godwit help` lists them"
		root.SuggestionsMinimumDistance = 2
		if near := root.SuggestionsFor(os.Args[1]); len(near) > 0 {
			fix = "did you mean `godwit " + near[0] + "`?"
		}
		fail(fmt.Errorf("unknown command %q: %s", os.Args[1], fix))
	}
	if err := root.Execute(); err != nil {
		fail(err)
	}
}

// fail keeps an error to one line, whatever text of the user's it quotes.
func fail(err error) {
	fmt.Fprintln(os.Stderr, "godwit:", strings.NewReplacer("\n", `\n`, "\r", `\r`).Replace(err.Error()))
	os.Exit(1)
}
