package main

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/godwitdb/godwit/internal/config"
)

func completionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "completion bash|zsh|fish",
		Short: "Print a script that completes commands and settings in a shell",
		Long: `Print a script that completes commands, flags, settings and their values in a shell.
The one for bash needs the package bash-completion. The .deb installs all three.`,
		Example: `  source <(godwit completion bash)
  godwit completion zsh > "${fpath[1]}/_godwit"
  godwit completion fish > ~/.config/fish/completions/godwit.fish`,
		ValidArgs: []string{"bash", "zsh", "fish"},
		RunE: func(cmd *cobra.Command, args []string) error {
			switch out := cmd.OutOrStdout(); strings.Join(args, " ") {
			case "bash":
				return cmd.Root().GenBashCompletionV2(out, true)
			case "zsh":
				return cmd.Root().GenZshCompletion(out)
			case "fish":
				return cmd.Root().GenFishCompletion(out, true)
			}
			return errors.New("completion takes one of bash, zsh and fish, as in `godwit completion bash`")
		},
	}
}

// completeSettings completes the arguments of `godwit server`. Where it knows no better, the shell offers files.
func completeSettings(_ *cobra.Command, before []string, word string) (found []string, _ cobra.ShellCompDirective) {
	var previous string
	if len(before) > 0 {
		previous = before[len(before)-1]
	}
	if flag, value, attached := strings.Cut(word, "="); attached {
		previous, word = flag, value
	} else if word == "" && previous != "" && (!strings.HasPrefix(previous, "--") || strings.Contains(previous, "=")) {
		word = "--"
	}
	for _, s := range config.Summaries() {
		switch flag := "--" + s.Name; {
		case strings.HasPrefix(word, "-") && strings.HasPrefix(flag, word):
			found = append(found, cobra.CompletionWithDesc(flag, s.Meaning))
		case flag == previous && s.Choices != nil && !strings.HasPrefix(word, "-"):
			return s.Choices, cobra.ShellCompDirectiveNoFileComp
		}
	}
	if strings.HasPrefix(word, "-") {
		return found, cobra.ShellCompDirectiveNoFileComp
	}
	return nil, cobra.ShellCompDirectiveDefault
}
