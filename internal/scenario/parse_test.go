package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/godwitdb/godwit/resp"
)

type story struct {
	title string
	lines []line
}

type line struct {
	// where is "file:number".
	where, text string
}

// parseStories reads a file of testdata.
func parseStories(file, text string) (stories []story, err error) {
	for i, raw := range strings.Split(text, "\n") {
		l := line{fmt.Sprintf("%s:%d", file, i+1), strings.TrimSpace(raw)}
		switch title, begins := strings.CutPrefix(l.text, "=="); {
		case begins:
			stories = append(stories, story{title: strings.TrimSpace(title)})
		case l.text == "" || l.text[0] == '#':
		case len(stories) == 0:
			return nil, fmt.Errorf(`%s: a story begins with "== its title"`, l.where)
		default:
			last := &stories[len(stories)-1]
			last.lines = append(last.lines, l)
		}
	}
	return stories, nil
}

// examples blanks all of a Markdown page but its "story" blocks, which keep their
// line numbers and take the heading above them as their title.
func examples(page string) string {
	lines := strings.Split(page, "\n")
	heading, fence := "", ""
	for i, text := range lines {
		lines[i] = ""
		switch {
		case fence != "" && text == "```":
			fence = ""
		case fence == "```story":
			lines[i] = text
		case fence != "":
		case text == "```story":
			fence, lines[i] = text, "== "+heading
		case strings.HasPrefix(text, "```"):
			fence = text
		case strings.HasPrefix(text, "#"):
			heading = strings.TrimLeft(text, "# ")
		}
	}
	return strings.Join(lines, "\n")
}

// command is a line such as `a,b> GET k => "1"`.
type command struct {
	nodes string
	args  []string
	// want is empty if the line gives no reply.
	want string
}

var commandSyntax = regexp.MustCompile(`^([\w,]+)> (.*?)(?: +=> +(.+))?$`)

var errNoCommand = errors.New("the line is not a command")

func parseCommand(text string) (command, error) {
	parts := commandSyntax.FindStringSubmatch(text)
	if parts == nil {
		return command{}, errNoCommand
	}
	words, err := resp.NewReader(strings.NewReader(parts[2] + "\n")).ReadCommand()
	cmd := command{nodes: parts[1], want: parts[3]}
	for _, word := range words {
		cmd.args = append(cmd.args, string(word))
	}
	return cmd, err
}

const unordered = "unordered "

// render gives a reply in the form that the command's line uses.
func (cmd command) render(reply resp.Value) string {
	if !strings.HasPrefix(cmd.want, unordered) {
		return reply.String()
	}
	slices.SortFunc(reply.Elems, func(a, b resp.Value) int { return cmp.Compare(a.String(), b.String()) })
	return unordered + reply.String()
}

var rangeSyntax = regexp.MustCompile(`^(\d+)\.\.(\d+)$`)

func (cmd command) allows(got string) bool {
	if cmd.want == "" {
		return !strings.Contains(got, "(error)")
	}
	if bounds := rangeSyntax.FindStringSubmatch(cmd.want); bounds != nil {
		low, _ := strconv.Atoi(bounds[1])
		high, _ := strconv.Atoi(bounds[2])
		n, err := strconv.Atoi(got)
		return err == nil && low <= n && n <= high
	}
	// Between quotes the dots stay within one string, so they hide no element.
	pattern := strings.NewReplacer(`"\.\.\."`, `"[^"]*"`, `\.\.\.`, `.*`).Replace(regexp.QuoteMeta(cmd.want))
	return regexp.MustCompile("^" + pattern + "$").MatchString(got)
}
