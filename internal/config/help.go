package config

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
)

// helpWidth is where Help breaks its lines.
const helpWidth = 100

// section is a heading of docs/configuration.md, and the settings in the first table under it.
type section struct {
	heading  string
	settings []meaning
}

// meaning describes a setting, in Markdown.
type meaning struct{ name, text string }

var markdownLink = regexp.MustCompile(`\[([^\]]*)\]\([^)]*\)`)

func (m meaning) plain() string {
	return strings.NewReplacer("`", "", "**", "").Replace(markdownLink.ReplaceAllString(m.text, "$1"))
}

func shownDefault(row setting) string {
	defaults := Defaults()
	words := strings.Fields(row.get(&defaults))
	if len(words) == 1 {
		words[0] = withUnit(row, words[0])
	}
	return cmp.Or(strings.Join(words, " "), `""`)
}

func (row setting) live() bool { return row.is(changeable) && !row.is(pinned) }

// Help lists every setting with its default and its meaning, for a terminal.
func Help() string {
	var text strings.Builder
	rows := table()
	for _, s := range sections() {
		fmt.Fprintf(&text, "\n%s:\n", s.heading)
		for _, m := range s.settings {
			row, _ := find(rows, m.name)
			if fmt.Fprintf(&text, "  --%s %s", m.name, shownDefault(row)); row.live() {
				text.WriteString("  (live)")
			}
			column := helpWidth
			for word := range strings.FieldsSeq(m.plain()) {
				if column += 1 + len(word); column > helpWidth {
					text.WriteString("\n     ")
					column = 6 + len(word)
				}
				text.WriteString(" " + word)
			}
			text.WriteString("\n")
		}
	}
	return text.String()
}

// Summary is what a shell shows of a setting when it completes one.
type Summary struct {
	// Meaning is one sentence of plain text.
	Name, Meaning string
	// Choices lists its values, if they are a few words.
	Choices []string
}

// Summaries returns one for each setting.
func Summaries() (all []Summary) {
	rows := table()
	for _, s := range sections() {
		for _, m := range s.settings {
			row, _ := find(rows, m.name)
			sentence, _, _ := strings.Cut(m.plain(), ". ")
			all = append(all, Summary{m.name, sentence, row.choices})
		}
	}
	return all
}
