package cli

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/godwitdb/godwit/resp"
)

// printer writes replies to out, and everything else to errs.
type printer struct {
	out, errs io.Writer
	raw       bool
}

// print shows a string as lines, unquoted, if it is prose.
func (p printer) print(reply resp.Value, prose bool) error {
	var text string
	switch {
	case p.raw:
		text = rawText(reply)
	case prose && reply.Kind == resp.Bulk:
		text = lines(reply.Text)
	default:
		text = humanText(reply, "")
	}
	if !p.raw || !prose || !strings.HasSuffix(text, "\n") {
		text += "\n"
	}
	_, err := io.WriteString(p.out, text)
	return err
}

func (p printer) note(text string) { fmt.Fprintln(p.errs, printable(text)) }

func (p printer) errorLine(text string) string {
	if p.raw {
		return text
	}
	return "(error) " + text
}

// isProse reports whether a command replies with text for people, which RESP2 cannot mark.
func isProse(args []string) bool {
	name := strings.ToLower(strings.Join(args[:min(2, len(args))], " "))
	first, _, _ := strings.Cut(name, " ")
	return first == "info" || first == "lolwut" || slices.Contains([]string{
		"client info", "client list", "cluster info", "cluster nodes", "latency doctor", "latency graph", "memory doctor", "memory malloc-stats",
	}, name)
}

// rawText gives each string as it is, one to a line.
func rawText(v resp.Value) string {
	switch v.Kind {
	case resp.Int:
		return v.String()
	case resp.Bool:
		return "(" + v.String() + ")"
	}
	var b strings.Builder
	b.WriteString(v.Text)
	for i, e := range v.Elems {
		switch {
		case v.Kind == resp.Map && i%2 == 1:
			b.WriteByte(' ')
		case i > 0:
			b.WriteByte('\n')
		}
		b.WriteString(rawText(e))
	}
	return b.String()
}

// humanText starts every line but the first with indent. It holds no control byte but newline and tab.
func humanText(v resp.Value, indent string) string {
	switch v.Kind {
	case resp.Null, resp.Bool:
		return "(" + v.String() + ")"
	case resp.Simple:
		return printable(v.Text)
	case resp.Error:
		return "(error) " + printable(v.Text)
	case resp.Int:
		return "(integer) " + v.String()
	case resp.Double:
		return "(double) " + v.Text
	case resp.BigNumber:
		return "(big number) " + v.Text
	case resp.Bulk:
		return quoted(v.Text)
	case resp.Verbatim:
		return lines(v.Text)
	case resp.Map:
		return numbered(v.Elems, 2, '#', "hash", indent)
	case resp.Set:
		return numbered(v.Elems, 1, '~', "set", indent)
	}
	return numbered(v.Elems, 1, ')', "array", indent)
}

// numbered lists entries of size elements each.
func numbered(elems []resp.Value, size int, mark byte, noun, indent string) string {
	if len(elems) == 0 {
		return "(empty " + noun + ")"
	}
	width := len(strconv.Itoa(len(elems) / size))
	inner := indent + strings.Repeat(" ", width+2)
	var b strings.Builder
	for i, e := range elems {
		text := humanText(e, inner)
		switch {
		case i%size == 0:
			if i > 0 {
				b.WriteString("\n" + indent)
			}
			fmt.Fprintf(&b, "%*d%c ", width, i/size+1, mark)
		case len(e.Elems) > 0 && strings.Contains(text, "\n"):
			b.WriteString(" => \n" + inner)
		default:
			b.WriteString(" => ")
		}
		b.WriteString(text)
	}
	return b.String()
}

// quoted gives a string in the form that the prompt reads back.
func quoted(s string) string {
	b := []byte{'"'}
	for _, c := range []byte(s) {
		if i := strings.IndexByte("\"\\\n\r\t\a\b", c); i >= 0 {
			b = append(b, '\\', `"\nrtab`[i])
		} else if c < ' ' || c > '~' {
			b = fmt.Appendf(b, `\x%02x`, c)
		} else {
			b = append(b, c)
		}
	}
	return string(append(b, '"'))
}

func lines(s string) string {
	all := strings.Split(strings.TrimSuffix(s, "\n"), "\n")
	for i, line := range all {
		all[i] = printable(strings.TrimSuffix(line, "\r"))
	}
	return strings.Join(all, "\n")
}

// printable escapes whatever a terminal might act on.
func printable(s string) string {
	var b []byte
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if r == '\t' || r != utf8.RuneError && unicode.IsGraphic(r) {
			b = append(b, s[:size]...)
		} else {
			for _, c := range []byte(s[:size]) {
				b = fmt.Appendf(b, `\x%02x`, c)
			}
		}
		s = s[size:]
	}
	return string(b)
}
