package acl

import (
	"bytes"
	"maps"
	"slices"
	"strings"
)

// complaint is what is wrong with a rule, in Redis's words. It never quotes the rule.
type complaint string

func (c complaint) Error() string { return string(c) }

const (
	errUnknownName  complaint = "Unknown command or category name in ACL"
	errSyntax       complaint = "Syntax error"
	errAfterAllKeys complaint = "Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and does not have any " +
		"effect. Try 'resetkeys' to start with an empty list of patterns"
	errAfterAllChannels complaint = "Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid and does not have any " +
		"effect. Try 'resetchannels' to start with an empty list of channels"
	errNoSuchPassword complaint = "The password you are trying to remove from the user does not exist"
	errBadHash        complaint = "The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters"
	errDeepFirstArg   complaint = "Allowing first-arg of a subcommand is not supported"
)

// Access is what a command does with a key's contents. It may be neither.
type Access uint8

// The kinds of access.
const (
	Read Access = 1 << iota
	Write
)

type keyPattern struct {
	glob   []byte
	access Access
}

// Selector is a set of commands, keys and channels. A user may make a call that one
// of its selectors allows in full.
type Selector struct {
	catalog *Catalog

	allKeys, allChannels bool
	keys                 []keyPattern
	channels             [][]byte

	// allowed, by id, and firstArgs are what commandRules make of all commands, if
	// fromAll, or else of none.
	fromAll      bool
	commandRules []string
	allowed      []bool
	firstArgs    map[int][]string
}

func (c *Catalog) newSelector(allChannels bool) *Selector {
	return &Selector{catalog: c, allChannels: allChannels, allowed: make([]bool, len(c.commands)), firstArgs: map[int][]string{}}
}

func (s *Selector) clone() *Selector {
	c := *s
	c.keys, c.channels, c.commandRules = slices.Clone(s.keys), slices.Clone(s.channels), slices.Clone(s.commandRules)
	c.allowed, c.firstArgs = slices.Clone(s.allowed), maps.Clone(s.firstArgs)
	return &c
}

// apply takes a rule that is not empty.
func (s *Selector) apply(rule string) error {
	switch word := lower(rule); {
	case word == "allkeys", word == "~*", word == "resetkeys":
		s.allKeys, s.keys = word != "resetkeys", nil
	case word == "allchannels", word == "&*", word == "resetchannels":
		s.allChannels, s.channels = word != "resetchannels", nil
	case word == "allcommands", word == "+@all":
		s.resetCommands(true)
	case word == "nocommands", word == "-@all":
		s.resetCommands(false)
	case rule[0] == '~', rule[0] == '%':
		return s.addKeys(rule)
	case rule[0] == '&':
		return s.addChannels(rule[1:])
	case rule[0] == '+', rule[0] == '-':
		return s.changeCommands(word)
	default:
		return errSyntax
	}
	return nil
}

func (s *Selector) addKeys(rule string) error {
	if s.allKeys {
		return errAfterAllKeys
	}
	kinds, pattern, _ := strings.Cut(rule, "~")
	access := map[string]Access{"": Read | Write, "%r": Read, "%w": Write, "%rw": Read | Write, "%wr": Read | Write}[lower(kinds)]
	if access == 0 || !isWord(pattern) {
		return errSyntax
	}
	if i := slices.IndexFunc(s.keys, func(k keyPattern) bool { return string(k.glob) == pattern }); i >= 0 {
		s.keys[i].access |= access
	} else {
		s.keys = append(s.keys, keyPattern{[]byte(pattern), access})
	}
	return nil
}

func (s *Selector) addChannels(pattern string) error {
	switch {
	case s.allChannels:
		return errAfterAllChannels
	case !isWord(pattern):
		return errSyntax
	case !s.hasChannelPattern([]byte(pattern)):
		s.channels = append(s.channels, []byte(pattern))
	}
	return nil
}

func (s *Selector) hasChannelPattern(pattern []byte) bool {
	return slices.ContainsFunc(s.channels, func(held []byte) bool { return bytes.Equal(held, pattern) })
}

func (s *Selector) resetCommands(allow bool) {
	s.fromAll, s.commandRules = allow, nil
	clear(s.firstArgs)
	for id := range s.allowed {
		s.allowed[id] = allow
	}
}

// changeCommands takes a rule in lower case that starts with a sign.
func (s *Selector) changeCommands(rule string) error {
	allow, name := rule[0] == '+', rule[1:]
	if id, known := s.catalog.ids[name]; known {
		s.setCommand(id, allow)
	} else if category, isCategory := strings.CutPrefix(name, "@"); isCategory {
		members, known := s.catalog.Members(category)
		if !known {
			return errUnknownName
		}
		for _, member := range members {
			s.setCommand(s.catalog.ids[member], allow)
		}
	} else if !allow {
		return errUnknownName
	} else if err := s.allowFirstArg(name); err != nil {
		return err
	}
	s.commandRules = append(slices.DeleteFunc(s.commandRules, func(earlier string) bool {
		return earlier[1:] == name || strings.HasPrefix(earlier[1:], name+"|")
	}), rule)
	return nil
}

func (s *Selector) setCommand(id int, allow bool) {
	s.allowed[id] = allow
	delete(s.firstArgs, id)
	for _, sub := range s.catalog.subcommands[id] {
		s.allowed[sub] = allow
	}
}

// allowFirstArg takes a name such as "select|0".
func (s *Selector) allowFirstArg(name string) error {
	bar := strings.LastIndexByte(name, '|')
	id, known := s.catalog.ids[name[:max(bar, 0)]]
	switch arg := name[bar+1:]; {
	case !known:
		return errUnknownName
	case strings.Contains(name[:bar], "|"):
		return errDeepFirstArg
	case arg == "" || !isWord(arg):
		return errSyntax
	case s.catalog.subcommands[id] != nil:
		return errUnknownName
	case !slices.Contains(s.firstArgs[id], arg):
		s.firstArgs[id] = append(slices.Clip(s.firstArgs[id]), arg)
	}
	return nil
}

// Commands returns the rules that give the selector its commands.
func (s *Selector) Commands() []string {
	if s.fromAll {
		return append([]string{"+@all"}, s.commandRules...)
	}
	return append([]string{"-@all"}, s.commandRules...)
}

// Keys returns the rules that give the selector its keys.
func (s *Selector) Keys() (rules []string) {
	if s.allKeys {
		return []string{"~*"}
	}
	for _, k := range s.keys {
		rule := [...]string{Read: "%R~", Write: "%W~", Read | Write: "~"}[k.access] + string(k.glob)
		if rule == "~*" {
			rule = "%RW~*" // "~*" would be read back as allkeys, which no other pattern may follow.
		}
		rules = append(rules, rule)
	}
	return rules
}

// Channels returns the rules that give the selector its channels.
func (s *Selector) Channels() (rules []string) {
	if s.allChannels {
		return []string{"&*"}
	}
	for _, pattern := range s.channels {
		rules = append(rules, "&"+string(pattern))
	}
	return rules
}

// rules make the selector from a new one, whatever acl-pubsub-default says.
func (s *Selector) rules() []string {
	rules := s.Keys()
	if !s.allChannels {
		rules = append(rules, "resetchannels")
	}
	return slices.Concat(rules, s.Channels(), s.Commands())
}
