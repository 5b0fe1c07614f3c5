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
		if cmd == root {
			return fmt.Errorf("%w; flags follow a command, as in `godwit server --port 7000`", err)
		}
		return fmt.Errorf("%w; see `%s --help`", err, cmd.CommandPath())
	})
	root.AddCommand(serverCommand(), checkCommand(), restoreCommand(), demoCommand(), cliCommand(), statusCommand(), keygenCommand(), versionCommand())
	root.AddCommand(importCommand(), exportCommand(), completionCommand(), settingsCommand())
	if err := checkCommandName(root, os.Args[1:]); err != nil {
		fail(err)
	}
	if err := root.Execute(); err != nil {
		fail(err)
	}
}

// checkCommandName refuses a command, or a topic of help, that does not exist.
func checkCommandName(root *cobra.Command, args []string) error {
	// Cobra adds its own commands only when it runs.
	for len(args) > 0 && args[0] == "help" {
		args = args[1:]
	}
	if _, _, err := root.Find(args); err == nil || strings.HasPrefix(args[0], cobra.ShellCompRequestCmd) {
		return nil
	}
	fix := "`godwit help` lists them"
	root.SuggestionsMinimumDistance = 2
	if near := root.SuggestionsFor(args[0]); len(near) > 0 {
		fix = "did you mean `godwit " + near[0] + "`?"
	} else if strings.HasSuffix(args[0], ".conf") {
		fix = "did you mean `godwit server " + args[0] + "`?"
	} else if strings.HasPrefix(args[0], "-") {
		fix = "the command comes before its flags, as in `godwit cli -p 7001 PING`"
	}
	return fmt.Errorf("unknown command %q: %s", args[0], fix)
}

func noArguments(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("%s takes no argument, and got %q; see `%s --help`", cmd.Name(), args[0], cmd.CommandPath())
	}
	return nil
}

// fail keeps an error to one line, whatever text of the user's it quotes.
func fail(err error) {
	fmt.Fprintln(os.Stderr, "godwit:", strings.NewReplacer("\n", `\n`, "\r", `\r`).Replace(err.Error()))
	os.Exit(1)
}
