//go:build linux

package e2e

import (
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// printed returns what a command that must succeed writes to standard output.
func printed(t *testing.T, args ...string) string {
	t.Helper()
	out, err := exec.Command(binary, args...).Output()
	if err != nil {
		t.Fatalf("godwit %q: %v", args, err)
	}
	return string(out)
}

// offered asks as the shells' scripts do, for the last word of a line.
func offered(t *testing.T, line string) []string {
	t.Helper()
	words := strings.Fields(printed(t, append([]string{"__completeNoDesc"}, strings.Split(line, " ")...)...))
	return words[:len(words)-1]
}

func TestEverySubcommandHasAnExample(t *testing.T) {
	t.Parallel()
	names := offered(t, "")
	if !slices.Contains(names, "server") {
		t.Fatalf("the subcommands are %q", names)
	}
	for _, name := range names {
		_, examples, _ := strings.Cut(printed(t, name, "--help"), "\nExamples:\n")
		if name != "help" && !strings.Contains(examples, "godwit "+name) {
			t.Errorf("`godwit %s --help` has no example", name)
		}
	}
}

func TestServerHelpLeadsToEverySetting(t *testing.T) {
	t.Parallel()
	short, all := printed(t, "server", "--help"), printed(t, "help", "settings")
	if !strings.Contains(short, "godwit help settings") {
		t.Error("`godwit server --help` does not say where the settings are")
	}
	for _, flag := range append(offered(t, "server --"), regexp.MustCompile(`--[a-z-]+`).FindAllString(short, -1)...) {
		if flag != "--help" && flag != "--name" && !strings.Contains(all, "\n  "+flag+" ") {
			t.Errorf("`godwit help settings` lacks %s", flag)
		}
	}
}

func TestCompletion(t *testing.T) {
	t.Parallel()
	for line, want := range map[string]string{
		"keyg":                              "keygen",
		"completion ":                       "bash zsh fish",
		"server --appendfs":                 "--appendfsync",
		"server redis.conf --port 1 --regi": "--region",
		"server --appendfsync ":             "always everysec no",
		"server --protected-mode=":          "yes no",
		"server --dir ":                     "",
	} {
		got := offered(t, line)
		if want := strings.Fields(want); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
			t.Errorf("after `godwit %s` the shell offers %q, want %q", line, got, want)
		}
	}
}
