package script

import (
	"slices"
	"strings"

	"github.com/godwitdb/godwit/internal/lua/libc"
	"github.com/godwitdb/godwit/resp"
)

// Flags is what a script or a function says of itself.
type Flags uint8

// The flags, in the order of FlagNames.
const (
	NoWrites Flags = 1 << iota
	AllowOOM
	AllowStale
	NoCluster
	allowCrossSlotKeys
	// Unflagged marks a script with no shebang, which says nothing.
	Unflagged
)

// FlagNames has the name of each flag, apart by spaces.
const FlagNames = "no-writes allow-oom allow-stale no-cluster allow-cross-slot-keys"

// flagNamed returns 0 for an unknown name.
func flagNamed(name string) Flags {
	if i := slices.Index(strings.Fields(FlagNames), name); i >= 0 {
		return 1 << i
	}
	return 0
}

// cutShebang splits a source before its first line end, so that the code keeps its line
// numbers. The words are those of an inline command; nil if its quotes do not match.
func cutShebang(source string) (words []string, code string, found bool) {
	end := strings.IndexByte(libc.String(source), '\n')
	if end < 0 {
		return nil, "", false
	}
	if args, err := resp.NewReader(strings.NewReader(source[:end+1])).ReadCommand(); err == nil {
		for _, arg := range args {
			words = append(words, string(arg))
		}
	}
	return words, source[end:], true
}

// parseScript reads the shebang of a script, if it has one.
func parseScript(source string) (flags Flags, code string, err error) {
	if !strings.HasPrefix(source, "#!") {
		return Unflagged, source, nil
	}
	words, code, found := cutShebang(source)
	switch {
	case !found:
		return 0, "", errorf("Invalid script shebang")
	case words == nil:
		return 0, "", errorf("Invalid engine in script shebang")
	case words[0] != "#!lua":
		return 0, "", errorf("Unexpected engine in script shebang: %s", words[0])
	}
	for _, word := range words[1:] {
		names, ok := strings.CutPrefix(word, "flags=")
		if !ok {
			return 0, "", errorf("Unknown lua shebang option: %s", word)
		} else if names == "" {
			continue
		}
		for name := range strings.SplitSeq(names, ",") {
			flag := flagNamed(name)
			if flag == 0 {
				return 0, "", errorf("Unexpected flag in script shebang: %s", name)
			}
			flags |= flag
		}
	}
	return flags, code, nil
}

const errBadName Error = "ERR Library names can only contain letters, numbers, or underscores(_) and must be at least one character long"

// parseLibrary reads the shebang of a library.
func parseLibrary(source string) (name, code string, err error) {
	if !strings.HasPrefix(source, "#!") {
		return "", "", errorf("Missing library metadata")
	}
	words, code, _ := cutShebang(source)
	if words == nil {
		return "", "", errorf("Invalid library metadata")
	}
	named := false
	for _, word := range words[1:] {
		const option = "name="
		switch {
		case !strings.HasPrefix(lower(word), option):
			return "", "", errorf("Invalid metadata value given: %s", word)
		case named:
			return "", "", errorf("Invalid metadata value, name argument was given multiple times")
		}
		name, named = word[len(option):], true
	}
	switch engine := words[0][len("#!"):]; {
	case !named:
		return "", "", errorf("Library name was not given")
	case !validName(name):
		return "", "", errBadName
	case lower(engine) != "lua":
		return "", "", errorf("Engine '%s' not found", engine)
	}
	return name, code, nil
}

func validName(name string) bool {
	return name != "" && strings.Trim(lower(name), "abcdefghijklmnopqrstuvwxyz0123456789_") == ""
}

// appendLower changes only ASCII letters.
func appendLower[T string | []byte](dst []byte, text T) []byte {
	for i := range len(text) {
		c := text[i]
		if c-'A' < 26 {
			c += 'a' - 'A'
		}
		dst = append(dst, c)
	}
	return dst
}

func lower(text string) string { return string(appendLower(nil, text)) }

// FlagsOf returns those in a script's first line, or none if that is malformed.
func FlagsOf(source []byte) Flags {
	flags, _, err := parseScript(string(source))
	if err != nil {
		return 0
	}
	return flags
}
