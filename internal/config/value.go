package config

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/godwitdb/godwit/internal/number"
)

func outOfRange(low, high int64) error {
	return fmt.Errorf("argument must be between %d and %d inclusive", low, high)
}

func parseInteger(text string, low, high int64) (int64, error) {
	n, ok := number.ParseInt([]byte(text))
	switch {
	case !ok:
		return 0, hinted{"argument couldn't be parsed into an integer", fmt.Sprintf("so give a whole number from %d to %d", low, high)}
	case n < low || n > high:
		return 0, outOfRange(low, high)
	}
	return n, nil
}

func integer(low, high int64, field func(*Settings) *int) value {
	return value{
		get: func(s *Settings) string { return strconv.Itoa(*field(s)) },
		set: func(s *Settings, text string) error {
			n, err := parseInteger(text, low, high)
			*field(s) = int(n)
			return err
		},
	}
}

func seconds(field func(*Settings) *time.Duration) value {
	return value{
		get: func(s *Settings) string { return strconv.FormatInt(int64(*field(s)/time.Second), 10) },
		set: func(s *Settings, text string) error {
			n, err := parseInteger(text, 0, math.MaxInt32)
			*field(s) = time.Duration(n) * time.Second
			return err
		},
	}
}

// someSeconds is seconds, but not 0.
func someSeconds(field func(*Settings) *time.Duration) value {
	v := seconds(field)
	return value{get: v.get, set: func(s *Settings, text string) error {
		if _, err := parseInteger(text, 1, math.MaxInt32); err != nil {
			return err
		}
		return v.set(s, text)
	}}
}

// hinted is an error in Redis's words, which CONFIG SET must keep, with the advice that Load adds to them.
type hinted struct{ cause, hint string }

func (e hinted) Error() string { return e.cause + ", " + e.hint }

// parseMemory reads a count of bytes with one of Redis's units. Unlike Redis it refuses a count that overflows.
func parseMemory(text string, low int64) (int64, error) {
	unit := strings.TrimLeft(text, "0123456789")
	for _, u := range []option[int64]{
		{"", 1}, {"b", 1}, {"k", 1e3}, {"kb", 1 << 10}, {"m", 1e6}, {"mb", 1 << 20}, {"g", 1e9}, {"gb", 1 << 30},
	} {
		if !sameWord(u.name, unit) {
			continue
		}
		n, err := strconv.ParseInt("0"+text[:len(text)-len(unit)], 10, 64)
		if err != nil || n > math.MaxInt64/u.value || n*u.value < low {
			return 0, outOfRange(low, math.MaxInt64)
		}
		return n * u.value, nil
	}
	return 0, hinted{"argument must be a memory value", "such as 1048576, 512kb, 64mb or 1gb"}
}

func memory(low int64, field func(*Settings) *int64) value {
	return value{
		get: func(s *Settings) string { return strconv.FormatInt(*field(s), 10) },
		set: func(s *Settings, text string) (err error) {
			*field(s), err = parseMemory(text, low)
			return err
		},
	}
}

type option[T comparable] struct {
	name  string
	value T
}

func choice[T comparable](options []option[T], field func(*Settings) *T) value {
	var names []string
	for _, o := range options {
		names = append(names, o.name)
	}
	return value{
		choices: names,
		get: func(s *Settings) string {
			for _, o := range options {
				if o.value == *field(s) {
					return o.name
				}
			}
			return fmt.Sprint(*field(s))
		},
		set: func(s *Settings, text string) error {
			for _, o := range options {
				if sameWord(o.name, text) {
					*field(s) = o.value
					return nil
				}
			}
			return errors.New("argument(s) must be one of the following: " + strings.Join(names, ", "))
		},
	}
}

func yesNo(field func(*Settings) *bool) value {
	v := choice([]option[bool]{{"yes", true}, {"no", false}}, field)
	return value{
		get: v.get, choices: v.choices,
		set: func(s *Settings, text string) error {
			if v.set(s, text) != nil {
				return errors.New("argument must be 'yes' or 'no'")
			}
			return nil
		},
	}
}

func text(check func(string) error, field func(*Settings) *string) value {
	return value{
		get: func(s *Settings) string { return *field(s) },
		set: func(s *Settings, text string) error {
			*field(s) = text
			return check(text)
		},
	}
}

// list reads entries apart by commas or spaces, and prints them apart by separator.
func list(separator string, check func([]string) error, field func(*Settings) *[]string) value {
	return value{
		get: func(s *Settings) string { return strings.Join(*field(s), separator) },
		set: func(s *Settings, text string) error {
			*field(s) = strings.FieldsFunc(text, func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
			return check(*field(s))
		},
	}
}

// optional is text that may be empty, however a shell hands that over.
func optional(check func(string) error, field func(*Settings) *string) value {
	return emptiable(text(orEmpty(check), field))
}

// emptiable makes a value take a pair of quotes for the empty text.
func emptiable(v value) value {
	return value{get: v.get, set: func(s *Settings, text string) error {
		if isEmptyValue(text) {
			text = ""
		}
		return v.set(s, text)
	}}
}

// isEmptyValue allows for a shell or a Compose file that hands over the quotes too.
func isEmptyValue(text string) bool { return text == "" || text == `""` || text == "''" }
