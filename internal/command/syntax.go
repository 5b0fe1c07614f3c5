package command

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/godwitdb/godwit/resp"
)

// argument is one element of a command's syntax, as COMMAND DOCS gives it.
// redis-cli builds its hints from these.
type argument struct {
	name, kind, token  string
	optional, multiple bool
	keySpec            int        // of a key, its index
	parts              []argument // of a block or a oneof
}

// parseSyntax reads the notation of the table's syntax column:
//
//	value          a string argument; one named "key" is a key
//	count:integer  an argument of another of Redis's types
//	NX             a literal word; "EX seconds:integer" is an argument after one
//	[a b]  (a b)   an optional group; a required one
//	a|b            a choice within a group
//	a...           one or more, also after a group
func parseSyntax(syntax string) []argument {
	spaced := strings.NewReplacer("[", " [ ", "]", " ] ", "(", " ( ", ")", " ) ", "|", " | ", "...", " ... ")
	p := syntaxParser{strings.Fields(spaced.Replace(syntax))}
	args := p.sequence()
	if len(p.words) > 0 {
		panic("command: malformed syntax " + syntax)
	}
	return args
}

// plainSyntax drops the types, for people to read.
func plainSyntax(syntax string) string {
	return regexp.MustCompile(`:[a-z-]+`).ReplaceAllString(syntax, "")
}

type syntaxParser struct{ words []string }

func (p *syntaxParser) next() string {
	word := p.words[0]
	p.words = p.words[1:]
	return word
}

func (p *syntaxParser) sequence() []argument {
	var args []argument
	for len(p.words) > 0 && !strings.Contains("|])", p.words[0]) {
		switch word := p.next(); {
		case word == "...":
			args[len(args)-1].multiple = true
		case word == "[" || word == "(":
			group := p.group()
			group.optional = word == "["
			args = append(args, group)
		case word != strings.ToUpper(word):
			args = append(args, valueArgument(word, ""))
		case len(p.words) > 0 && p.words[0] != strings.ToUpper(p.words[0]):
			args = append(args, valueArgument(p.next(), word))
		default:
			args = append(args, argument{name: strings.ToLower(word), kind: "pure-token", token: word})
		}
	}
	return args
}

// group reads up to and including a closing bracket.
func (p *syntaxParser) group() argument {
	choices := []argument{combine("block", "-", p.sequence())}
	for p.next() == "|" {
		choices = append(choices, combine("block", "-", p.sequence()))
	}
	return combine("oneof", "-or-", choices)
}

func combine(kind, separator string, parts []argument) argument {
	if len(parts) == 1 {
		return parts[0]
	}
	names := make([]string, len(parts))
	for i, part := range parts {
		names[i] = part.name
	}
	return argument{name: strings.Join(names, separator), kind: kind, parts: parts}
}

func valueArgument(word, token string) argument {
	name, kind, _ := strings.Cut(word, ":")
	if name == "key" {
		kind = "key"
	}
	return argument{name: name, kind: cmp.Or(kind, "string"), token: token}
}

// linkKeys gives the keys among args their specifications, which are in the same order.
// A destination that ends the list has the last.
func (c *command) linkKeys(args []argument) {
	var keys []*argument
	var gather func([]argument)
	gather = func(args []argument) {
		for i := range args {
			if gather(args[i].parts); args[i].kind == "key" {
				keys = append(keys, &args[i])
			}
		}
	}
	gather(args)
	for i, key := range keys {
		if key.keySpec = min(i, len(c.keys)-1); i > 0 && i == len(keys)-1 {
			key.keySpec = len(c.keys) - 1
		}
	}
}

func describeArguments(w *resp.Writer, args []argument) {
	w.Array(len(args))
	for _, a := range args {
		var flags []string
		if a.optional {
			flags = append(flags, "optional")
		}
		if a.multiple {
			flags = append(flags, "multiple")
		}
		w.Map(3 + countTrue(a.kind == "key", a.token != "", flags != nil))
		writeText(w, "name", a.name)
		writeText(w, "type", a.kind)
		if a.parts == nil {
			writeText(w, "display_text", a.name)
		}
		if a.kind == "key" {
			writeInt(w, "key_spec_index", int64(a.keySpec))
		}
		if a.token != "" {
			writeText(w, "token", a.token)
		}
		if flags != nil {
			w.BulkString("flags")
			writeNames(w, flags)
		}
		if a.parts != nil {
			w.BulkString("arguments")
			describeArguments(w, a.parts)
		}
	}
}
