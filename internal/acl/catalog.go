// Package acl holds Redis's access control lists: users, their rules, and the log of
// what was denied. It knows commands only by a [Catalog], and has no connections.
package acl

import (
	"slices"
	"strings"
)

// Command is a command or a subcommand that rules can name.
type Command struct {
	// Name is in lower case, such as "get" or "config|get".
	Name string
	// Categories has a bit for each of the catalog's.
	Categories uint32
}

// Catalog is the vocabulary of rules. It does not change once built.
type Catalog struct {
	commands   []Command
	categories []string
	ids        map[string]int
	// subcommands lists the ids under each command's id.
	subcommands map[int][]int
}

// NewCatalog takes categories in the order of their bits, and each command before its
// subcommands. Of two commands with one name the first counts.
func NewCatalog(categories []string, commands []Command) *Catalog {
	c := &Catalog{categories: categories, ids: make(map[string]int, len(commands)), subcommands: map[int][]int{}}
	for _, command := range commands {
		if _, known := c.ids[command.Name]; known {
			continue
		}
		id := len(c.commands)
		c.ids[command.Name], c.commands = id, append(c.commands, command)
		if parent, _, isSub := strings.Cut(command.Name, "|"); isSub {
			c.subcommands[c.ids[parent]] = append(c.subcommands[c.ids[parent]], id)
		}
	}
	return c
}

// Categories returns the names of all, without "@". The caller must not change them.
func (c *Catalog) Categories() []string { return c.categories }

// Members returns the commands of a category, which may be named in any letter case.
func (c *Catalog) Members(category string) (names []string, known bool) {
	bit := slices.Index(c.categories, lower(category))
	for _, command := range c.commands {
		if bit >= 0 && command.Categories&(1<<bit) != 0 {
			names = append(names, command.Name)
		}
	}
	return names, bit >= 0
}

// lower changes only ASCII letters, since rules are bytes.
func lower(text string) string {
	b := []byte(text)
	for i, c := range b {
		if 'A' <= c && c <= 'Z' {
			b[i] = c + 'a' - 'A'
		}
	}
	return string(b)
}

const blanks = " \t\n\v\f\r"

// isWord reports whether text can stand as one word in a file of users.
func isWord(text string) bool { return !strings.ContainsAny(text, blanks+"\x00") }

func words(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(blanks, r) })
}
