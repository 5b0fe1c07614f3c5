package command

import (
	goflag "flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
)

var update = goflag.Bool("update", false, "rewrite docs/commands.md from the table")

const referenceHead = `# Commands

Every command that a node has. ` + "`make docs`" + ` makes this page from the command table, so change the table and not the page.

On one node a command does what it does in Redis 7.2; [compatibility.md](compatibility.md) lists the exceptions. The conflict
rule says how a write merges with writes on other nodes that did not see it, and [conflicts.md](conflicts.md) has examples.
A command without a rule changes no data.

In the syntax, ` + "`[a]` is optional, `(a|b)` is a choice, and `a...` is one or more.\n"

func reference(t *table) string {
	groups := map[string][]*command{}
	for _, c := range t.rows {
		if c.run != nil {
			groups[c.group] = append(groups[c.group], c)
		}
	}
	var page strings.Builder
	page.WriteString(referenceHead)
	for _, group := range slices.Sorted(maps.Keys(groups)) {
		fmt.Fprintf(&page, "\n## %s\n\n| Command | What it does | Conflict rule |\n|---|---|---|\n", heading(group))
		for _, c := range groups[group] {
			syntax := strings.TrimSpace(strings.ToUpper(strings.ReplaceAll(c.fullName, "|", " ")) + " " + plainSyntax(c.syntax))
			fmt.Fprintf(&page, "| `%s` | %s | %s |\n", strings.ReplaceAll(syntax, "|", `\|`), c.summary, c.rule)
		}
	}
	return page.String()
}

func heading(group string) string {
	special := map[string]string{"generic": "Keys", "hyperloglog": "HyperLogLog", "pubsub": "Pub/sub", "sorted-set": "Sorted set"}
	if name, ok := special[group]; ok {
		return name
	}
	return strings.ToUpper(group[:1]) + group[1:]
}

func TestReferenceIsCurrent(t *testing.T) {
	const path = "../../docs/commands.md"
	want := reference(newTable(families()))
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("docs/commands.md does not match the command table: run `make docs` (%v)", err)
	}
}
