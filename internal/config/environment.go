package config

import (
	"fmt"
	"slices"
	"strings"
)

const environmentPrefix = "GODWIT_"

func variableOf(name string) string {
	return environmentPrefix + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
}

// minTypoBytes is the shortest variable name that is taken for a typo. GODWIT_BIN is one slip from GODWIT_BIND, but more
// likely somebody's own.
const minTypoBytes = 6

// readEnvironment cannot refuse every unknown variable, because others use the prefix too.
func (l *loader) readEnvironment(environ []string) error {
	for _, entry := range environ {
		variable, text, _ := strings.Cut(entry, "=")
		suffix, ours := strings.CutPrefix(variable, environmentPrefix)
		if !ours || isServiceLink(variable, text) {
			continue
		}
		name := strings.ToLower(strings.ReplaceAll(suffix, "_", "-"))
		if row, known := find(l.rows, name); known {
			l.assignments = append(l.assignments, assignment{row, text, fromEnvironment, variable})
			continue
		}
		advice := "unset it if it was meant for Godwit"
		guess, slips := nearestName(l.rows, name)
		if guess != "" {
			advice = "did you mean " + variableOf(guess) + "?"
		}
		if slips == 1 && len(name) >= minTypoBytes {
			return fmt.Errorf("%s: unknown setting; %s", printable(variable), advice)
		}
		l.warnings = append(l.warnings, fmt.Sprintf("%s is not a setting and has no effect; %s", printable(variable), advice))
	}
	return nil
}

// isServiceLink recognises what Kubernetes and Docker define for a service named godwit or godwit-something. Among those
// is GODWIT_PORT=tcp://10.0.0.1:6379, which has a setting's name.
func isServiceLink(variable, text string) bool {
	if strings.Contains(variable, "_SERVICE_") {
		return true
	}
	return slices.ContainsFunc([]string{"TCP", "UDP", "SCTP"}, func(protocol string) bool {
		return strings.Contains(variable, "_PORT_") && strings.Contains(variable, "_"+protocol) ||
			strings.HasSuffix(variable, "_PORT") && strings.HasPrefix(text, strings.ToLower(protocol)+"://")
	})
}
