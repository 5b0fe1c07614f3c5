package config

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxShownName is a little more than the longest name in redis.conf.
const maxShownName = 40

// unknownSetting words the error for a name that is not in the table. prefix is how names are written in that place.
func unknownSetting(rows []setting, name, prefix string) error {
	// What follows a sign in "requirepass=..." is a value, and may be a secret.
	name, _, assigned := strings.Cut(strings.ReplaceAll(name, ":", "="), "=")
	if row, known := find(rows, name); known && assigned {
		return fmt.Errorf("write a space between %s and its value, with no = or colon", row.name)
	}
	guess, slips := nearestName(rows, strings.ToLower(strings.ReplaceAll(name, "_", "-")))
	// A secret that slipped onto a line of its own would arrive here, so only what is spelt like a name is shown.
	plain := len(name) <= maxShownName && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz-_") == ""
	for _, row := range rows {
		if row.is(sensitive) && strings.HasPrefix(name, row.name) {
			plain = false // the space before the value may be missing
			guess = cmp.Or(guess, row.name)
		}
	}
	shown := ""
	if slips <= 2 || plain {
		shown = " " + strconv.Quote(prefix+name)
	}
	if guess != "" {
		return fmt.Errorf("unknown setting%s; did you mean %s%s?", shown, prefix, guess)
	}
	return fmt.Errorf("unknown setting%s; remove it, or pick one from `godwit help settings`", shown)
}

// nearestName returns the name that the fewest slips of the hand separate from name, or "" if none is close.
func nearestName(rows []setting, name string) (guess string, slips int) {
	slips = maxShownName
	if len(name) > maxShownName {
		return "", slips
	}
	for _, row := range rows {
		if d := editDistance(name, row.name); d < slips && d <= max(1, len(row.name)/3) {
			guess, slips = row.name, d
		}
	}
	if guess != "" || len(name) < 3 {
		return guess, slips
	}
	for _, row := range rows {
		if strings.HasSuffix(row.name, name) { // "name", "secret", "pass"
			return row.name, slips
		}
	}
	return "", slips
}

// editDistance counts insertions, deletions, replacements and swaps of neighbours.
func editDistance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			if i == 0 || j == 0 {
				d[i][j] = i + j
				continue
			}
			replace := d[i-1][j-1]
			if a[i-1] != b[j-1] {
				replace++
			}
			d[i][j] = min(replace, d[i-1][j]+1, d[i][j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				d[i][j] = min(d[i][j], d[i-2][j-2]+1)
			}
		}
	}
	return d[len(a)][len(b)]
}

// printable quotes text that would otherwise break the one line of an error.
func printable(text string) string {
	if text == "" || !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}
