package config

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

const (
	userSetting     = "user"
	maxACLFileBytes = 64 << 20
)

// Access holds the settings of users.
type Access struct {
	Users   []UserLine
	ACLFile string
	// ACLAllChannels says that a new user starts with every channel, and not with none.
	ACLAllChannels bool
	ACLLogMaxLen   int
}

// UserLine is one value of the user setting.
type UserLine struct {
	Source string
	Words  []string // the name, and then the rules
}

func defaultAccess() Access { return Access{ACLLogMaxLen: 128} }

func accessSettings() []setting {
	return []setting{
		{userSetting, multiWord | sensitive | hidden, value{get: func(*Settings) string { return "" }, set: addUser}},
		{"aclfile", 0, text(checkPath, func(s *Settings) *string { return &s.ACLFile })},
		{"acl-pubsub-default", changeable, choice([]option[bool]{{"allchannels", true}, {"resetchannels", false}},
			func(s *Settings) *bool { return &s.ACLAllChannels })},
		{"acllog-max-len", changeable, integer(0, math.MaxInt, func(s *Settings) *int { return &s.ACLLogMaxLen })},
	}
}

func addUser(s *Settings, text string) error {
	words, err := SplitWords(text)
	if len(words) > 0 {
		s.Users = append(s.Users, UserLine{Source: userSetting, Words: words})
	}
	return err
}

// joinWords makes one value of a setting's words. A user's are quoted, since a password
// may hold spaces; one word alone is a whole line.
func joinWords(row setting, words []string) string {
	if row.name != userSetting || len(words) == 1 {
		return strings.Join(words, " ")
	}
	var line strings.Builder
	for _, word := range words {
		line.WriteString(`"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(word) + `" `)
	}
	return line.String()
}

// placeUsers notes where each user was defined.
func (s *Settings) placeUsers(assignments []assignment) error {
	lines := slices.DeleteFunc(slices.Clone(assignments), func(a assignment) bool {
		return a.row.name != userSetting || strings.Trim(a.text, blanks) == ""
	})
	for i, a := range lines {
		s.Users[i].Source = cmp.Or(a.source, userSetting)
	}
	if len(s.Users) > 0 && s.ACLFile != "" {
		return at(s.Users[0].Source, errors.New("user and aclfile are both set: keep all users in one place"))
	}
	return nil
}

// ReadACLFile returns the text of aclfile.
func (s *Settings) ReadACLFile() (string, error) {
	text, err := readText(s.ACLFile, maxACLFileBytes)
	if err != nil {
		return "", fmt.Errorf("%w; aclfile must name a file, which may be empty", err)
	}
	return text, nil
}
