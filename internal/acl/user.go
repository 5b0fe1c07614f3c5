package acl

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
)

// User is a name with its passwords and rules at one moment. It does not change once shared.
type User struct {
	name                     string
	on, noPass, skipSanitize bool
	hashes                   []string
	// selectors starts with the rules that were given outside parentheses.
	selectors []*Selector

	// Set by seal.
	unrestricted bool
	encoded      []byte
}

func (c *Catalog) newUser(name string, allChannels bool) *User {
	return &User{name: name, selectors: []*Selector{c.newSelector(allChannels)}}
}

// clone shares the selectors in parentheses, which no rule changes.
func (u *User) clone() *User {
	c := *u
	c.hashes, c.selectors = slices.Clone(u.hashes), slices.Clone(u.selectors)
	c.selectors[0] = u.selectors[0].clone()
	return &c
}

// seal follows the last change.
func (u *User) seal() *User {
	u.unrestricted = slices.ContainsFunc(u.selectors, func(s *Selector) bool {
		return s.allKeys && s.allChannels && s.fromAll && !slices.Contains(s.allowed, false)
	})
	u.encoded = u.encode()
	return u
}

// Name returns the user's name.
func (u *User) Name() string { return u.name }

// Unrestricted reports whether every call passes Check.
func (u *User) Unrestricted() bool { return u.unrestricted }

// NoPass reports whether any password will do.
func (u *User) NoPass() bool { return u.noPass }

// Open reports whether anybody can log in as the user.
func (u *User) Open() bool { return u.on && u.noPass }

// Hashes returns the SHA-256 of each password, in hexadecimal. The caller must not change them.
func (u *User) Hashes() []string { return u.hashes }

// Selectors returns the user's own rules, and then those in parentheses. The caller must not change them.
func (u *User) Selectors() []*Selector { return u.selectors }

// Flags returns the rules that are neither passwords nor permissions.
func (u *User) Flags() []string {
	flags := []string{"off"}
	if u.on {
		flags[0] = "on"
	}
	if u.noPass {
		flags = append(flags, "nopass")
	}
	if u.skipSanitize {
		return append(flags, "skip-sanitize-payload")
	}
	return append(flags, "sanitize-payload")
}

// String returns the user's line in ACL LIST and in aclfile.
func (u *User) String() string {
	line := append([]string{"user", u.name}, u.Flags()...)
	for _, hash := range u.hashes {
		line = append(line, "#"+hash)
	}
	line = append(line, u.selectors[0].rules()...)
	for _, s := range u.selectors[1:] {
		line = append(line, "("+strings.Join(s.rules(), " ")+")")
	}
	return strings.Join(line, " ")
}

func hashOf(password []byte) string {
	sum := sha256.Sum256(password)
	return hex.EncodeToString(sum[:])
}

func (u *User) accepts(hash string) bool {
	matches := 0
	for _, held := range u.hashes {
		matches |= subtle.ConstantTimeCompare([]byte(held), []byte(hash))
	}
	return u.on && (u.noPass || matches == 1)
}

// apply takes one rule, or a whole selector. allChannels is acl-pubsub-default.
func (u *User) apply(rule string, allChannels bool) error {
	catalog := u.selectors[0].catalog
	switch word := lower(rule); {
	case rule == "":
	case word == "on", word == "off":
		u.on = word == "on"
	case word == "sanitize-payload", word == "skip-sanitize-payload":
		u.skipSanitize = word != "sanitize-payload"
	case word == "nopass", word == "resetpass":
		u.noPass, u.hashes = word == "nopass", nil
	case word == "clearselectors":
		u.selectors = u.selectors[:1]
	case word == "reset":
		*u = *catalog.newUser(u.name, allChannels)
	case strings.Contains("><#!", rule[:1]):
		return u.changePassword(rule[0], rule[1:])
	case rule[0] == '(' && strings.HasSuffix(rule, ")"):
		s := catalog.newSelector(allChannels)
		for _, inner := range words(rule[1 : len(rule)-1]) {
			if err := s.apply(inner); err != nil {
				return err
			}
			if strings.HasSuffix(inner, ")") {
				return errSyntax // In a file it would end the selector.
			}
		}
		u.selectors = append(u.selectors, s)
	default:
		return u.selectors[0].apply(rule)
	}
	return nil
}

func (u *User) changePassword(sign byte, text string) error {
	hash := text
	if sign == '>' || sign == '<' {
		hash = hashOf([]byte(text))
	} else if len(hash) != 2*sha256.Size || strings.Trim(hash, "0123456789abcdef") != "" {
		return errBadHash
	}
	i := slices.Index(u.hashes, hash)
	switch adds := sign == '>' || sign == '#'; {
	case adds && i < 0:
		u.hashes, u.noPass = append(u.hashes, hash), false
	case adds:
	case i < 0:
		return errNoSuchPassword
	default:
		u.hashes = slices.Delete(u.hashes, i, i+1)
	}
	return nil
}

// joinSelectors makes one rule of the words from each "(" to its ")". It returns the
// first word of a selector that is never closed, if there is one.
func joinSelectors(words []string) (rules []string, unclosed string) {
	for len(words) > 0 {
		last := 0
		if strings.HasPrefix(words[0], "(") {
			if last = slices.IndexFunc(words, func(word string) bool { return strings.HasSuffix(word, ")") }); last < 0 {
				return nil, words[0]
			}
		}
		rules, words = append(rules, strings.Join(words[:last+1], " ")), words[last+1:]
	}
	return rules, ""
}

// with returns the user after ACL SETUSER. Its error may quote a password, so it is only for the client.
func (u *User) with(words []string, allChannels bool) (*User, error) {
	rules, unclosed := joinSelectors(words)
	if unclosed != "" {
		return nil, fmt.Errorf("Unmatched parenthesis in acl selector starting at '%s'.", beforeZero(unclosed)) //nolint:staticcheck // Redis's text.
	}
	next := u.clone()
	for _, rule := range rules {
		if err := next.apply(rule, allChannels); err != nil {
			return nil, fmt.Errorf("Error in ACL SETUSER modifier '%s': %w", beforeZero(rule), err)
		}
	}
	return next.seal(), nil
}

func beforeZero(text string) string {
	text, _, _ = strings.Cut(text, "\x00")
	return text
}
