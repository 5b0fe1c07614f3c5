package gossip

import (
	"log/slog"
	"net"
	"slices"
	"strings"
	"unicode"
)

// memberlistLog turns memberlist's lines into structured ones.
type memberlistLog struct{ m *membership }

func (w memberlistLog) Write(line []byte) (int, error) {
	m := w.m
	if m.ctx.Err() != nil { // memberlist's timers outlive it.
		return len(line), nil
	}
	level, text, _ := strings.Cut(strings.TrimSpace(string(line)), " ")
	text = strings.TrimPrefix(text, "memberlist: ")
	_, from, inbound := strings.Cut(text, " from=")
	switch {
	case inbound && isForeign(text):
		host, _, _ := net.SplitHostPort(from)
		m.warnForeign(host)
	case level == "[DEBUG]" || level == "[INFO]" || isRoutine(text):
		m.log.Debug("memberlist", "detail", text)
	default:
		m.warnings.Warn(withoutDigits(text), "memberlist", slog.String("detail", text))
	}
	return len(line), nil
}

func (m *membership) warnForeign(address string) {
	m.warnings.Warn(address, "refused a node of another cluster: all members need the same cluster-secret and cluster-name",
		slog.String("address", address))
}

// isForeign recognises memberlist's words for a message under another key, or none.
func isForeign(text string) bool {
	return containsAny(text, "could decrypt", "Decrypt packet failed", unencrypted)
}

// unencrypted is what memberlist says of an answer that is not its own, as from a port for clients.
const unencrypted = "is not encrypted"

// isRoutine recognises what memberlist calls errors, but any restart or
// partition brings. Membership reports those itself, once and by name.
func isRoutine(text string) bool {
	return containsAny(text, "Failed to send", "Failed to forward", "Failed fallback TCP ping", "Push/Pull with", "Refuting",
		"ping for unexpected node", "Failed to push local state", "stream label header", "connection reset", "i/o timeout")
}

func containsAny(text string, parts ...string) bool {
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(text, part) })
}

// withoutDigits makes lines that differ only in ports and counts the same.
func withoutDigits(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsDigit(r) {
			return -1
		}
		return r
	}, text)
}
