package command

import (
	"fmt"
	"strconv"
	"strings"
)

// report is the text of INFO. A field that Godwit does not measure is left out.
type report struct{ text []byte }

func (r *report) add(name, value string) {
	r.text = fmt.Appendf(r.text, "%s:%s\r\n", name, value)
}

func (r *report) addInt(name string, n int64) { r.add(name, strconv.FormatInt(n, 10)) }

// addBytes gives a size twice: exactly, and as name_human.
func (r *report) addBytes(name string, n int64) {
	r.addInt(name, n)
	size, units := float64(n), "BKMGTP"
	for size >= 1024 && len(units) > 1 {
		size, units = size/1024, units[1:]
	}
	if n < 1024 {
		r.add(name+"_human", fmt.Sprintf("%dB", n))
	} else {
		r.add(name+"_human", fmt.Sprintf("%.2f%c", size, units[0]))
	}
}

// infoWord keeps text that an operator or a peer chose from starting a new line
// or field.
func infoWord(text string) string {
	return strings.Map(func(c rune) rune {
		if c < ' ' || c == ',' || c == '=' {
			return '_'
		}
		return c
	}, text)
}

// infoName is infoWord for a part of a field's name.
func infoName(text string) string {
	return strings.NewReplacer(":", "_", "#", "_").Replace(infoWord(text))
}

// infoSentence keeps spaces, and takes out what makes clients read a value as a list of fields.
func infoSentence(text string) string { return infoWord(strings.ReplaceAll(text, ",", "")) }

func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }
