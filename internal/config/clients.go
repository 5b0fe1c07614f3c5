package config

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
)

// KeyspaceEvents is notify-keyspace-events: a set of Redis's letters.
type KeyspaceEvents uint16

const (
	// eventLetters is in the order that CONFIG GET uses. "A" stands for the first ten.
	eventLetters                = "g$lshzxetdnKEm"
	allClasses   KeyspaceEvents = 1<<10 - 1
	newKeys      KeyspaceEvents = 1 << 10
)

// Has reports whether the set holds a letter.
func (k KeyspaceEvents) Has(letter byte) bool {
	i := strings.IndexByte(eventLetters, letter)
	return i >= 0 && k&(1<<i) != 0
}

func (k KeyspaceEvents) String() (letters string) {
	if k&allClasses == allClasses {
		// Redis 7.2 leaves "n" out after "A", though it stays in force.
		letters, k = "A", k&^(allClasses|newKeys)
	}
	for _, letter := range []byte(eventLetters) {
		if k.Has(letter) {
			letters += string(letter)
		}
	}
	return letters
}

func keyspaceEvents() value {
	return value{
		get: func(s *Settings) string { return s.KeyspaceEvents.String() },
		set: func(s *Settings, text string) error {
			s.KeyspaceEvents = 0
			for _, letter := range []byte(text) {
				switch i := strings.IndexByte(eventLetters, letter); {
				case letter == 'A':
					s.KeyspaceEvents |= allClasses
				case i >= 0:
					s.KeyspaceEvents |= 1 << i
				default:
					return errors.New("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.") //nolint:staticcheck // Redis's text.
				}
			}
			return nil
		},
	}
}

// ClientClass is one of Redis's types of client.
type ClientClass uint8

// The classes.
const (
	Normal ClientClass = iota
	Replica
	PubSub
	Master
)

// ParseClientClass takes a class's name in any letter case.
func ParseClientClass(name string) (_ ClientClass, ok bool) {
	for _, o := range []option[ClientClass]{{"normal", Normal}, {"slave", Replica}, {"replica", Replica}, {"pubsub", PubSub}, {"master", Master}} {
		if sameWord(o.name, name) {
			return o.value, true
		}
	}
	return 0, false
}

// OutputLimit bounds a client's unread output: it is dropped at Hard bytes, or after
// more than SoftFor at Soft bytes. A size of 0 is no bound.
type OutputLimit struct {
	Hard, Soft int64
	SoftFor    time.Duration
}

func defaultOutputLimits() [Master]OutputLimit {
	return [...]OutputLimit{Replica: {256 << 20, 64 << 20, time.Minute}, PubSub: {32 << 20, 8 << 20, time.Minute}}
}

func outputLimits() value {
	return value{
		get: func(s *Settings) string {
			var classes []string
			for class, name := range [...]string{Normal: "normal", Replica: "slave", PubSub: "pubsub"} {
				l := s.OutputLimits[class]
				classes = append(classes, fmt.Sprintf("%s %d %d %d", name, l.Hard, l.Soft, l.SoftFor/time.Second))
			}
			return strings.Join(classes, " ")
		},
		set: func(s *Settings, text string) error {
			words := strings.Fields(text)
			if len(words)%4 != 0 {
				return hinted{"Wrong number of arguments in buffer limit configuration.", "so give a class and three limits, as in pubsub 32mb 8mb 60"}
			}
			for ; len(words) > 0; words = words[4:] {
				class, known := ParseClientClass(words[0])
				if !known || class == Master {
					return hinted{"Invalid client class specified in buffer limit configuration.", "so name normal, replica or pubsub"}
				}
				hard, hardErr := parseMemory(words[1], 0)
				soft, softErr := parseMemory(words[2], 0)
				seconds, secondsErr := parseInteger(words[3], 0, math.MaxInt32)
				if errors.Join(hardErr, softErr, secondsErr) != nil {
					return hinted{"Error in hard, soft or soft_seconds setting in buffer limit configuration.", "so give two sizes and a number of seconds"}
				}
				s.OutputLimits[class] = OutputLimit{hard, soft, time.Duration(seconds) * time.Second}
			}
			return nil
		},
	}
}
