package config

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the tables of docs/configuration.md from the code")

func (s section) table(t *testing.T, rows []setting) string {
	text := "| Setting | Default | Live | Meaning |\n|---|---|---|---|\n"
	for _, m := range s.settings {
		row, known := find(rows, m.name)
		if !known {
			t.Fatalf("%s has a meaning, but is no setting", m.name)
		}
		live := ""
		if row.live() {
			live = "yes "
		}
		text += fmt.Sprintf("| `%s` | `%s` | %s| %s |\n", m.name, shownDefault(row), live, m.text)
	}
	return text
}

func safeguardTable(rows []setting) string {
	text := "| Setting | Allowed | Why |\n|---|---|---|\n"
	for _, g := range safeguards() {
		names := slices.DeleteFunc(strings.Fields(g.names), func(name string) bool {
			_, built := find(rows, name)
			return built
		})
		var allowed []string
		for _, value := range g.harmless {
			allowed = append(allowed, "`"+cmp.Or(value, `""`)+"`")
		}
		if len(names) > 0 {
			text += fmt.Sprintf("| `%s` | %s | %s |\n", strings.Join(names, "`, `"), cmp.Or(strings.Join(allowed, ", "), "Nothing"),
				strings.ToUpper(g.advice[:1])+g.advice[1:])
		}
	}
	return text
}

// withTable replaces the first table under a heading.
func withTable(t *testing.T, page, heading, table string) string {
	at := regexp.MustCompile(`(?m)^#+ ` + regexp.QuoteMeta(heading) + `\n(?:[^|\n].*\n|\n)*((?:\|.*\n)+)`).FindStringSubmatchIndex(page)
	if at == nil {
		t.Fatalf("the page has no table under %q", heading)
	}
	return page[:at[2]] + table + page[at[3]:]
}

func TestSettingsReferenceIsCurrent(t *testing.T) {
	const path = "../../docs/configuration.md"
	old, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	rows, described := table(), map[string]int{}
	page := withTable(t, string(old), "Refused settings", safeguardTable(rows))
	for _, s := range sections() {
		page = withTable(t, page, s.heading, s.table(t, rows))
		for _, m := range s.settings {
			described[m.name]++
		}
	}
	for _, row := range rows {
		if described[row.name] != 1 {
			t.Fatalf("%s needs one entry in meanings.go, and then `make docs`", row.name)
		}
	}
	if *update {
		if err := os.WriteFile(path, []byte(page), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if page != string(old) {
		t.Error("docs/configuration.md is stale: its tables come from meanings.go by `make docs`")
	}
}
