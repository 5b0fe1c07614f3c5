package config

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// maxNameBytes keeps a node's name, region and cluster name, together, well inside memberlist's 512 bytes of metadata.
	maxNameBytes     = 128
	maxHostBytes     = 253
	maxBindAddresses = 16
)

func anyText(string) error { return nil }

func orEmpty(check func(string) error) func(string) error {
	return func(text string) error {
		if text == "" {
			return nil
		}
		return check(text)
	}
}

// checkName admits only what stays one word in a log line and in INFO.
func checkName(name string) error {
	if name == "" || len(name) > maxNameBytes {
		return fmt.Errorf("it must be 1 to %d bytes long", maxNameBytes)
	}
	if !utf8.ValidString(name) || strings.ContainsFunc(name, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }) {
		return errors.New("it must be UTF-8 text with no spaces or control characters")
	}
	if strings.ContainsAny(name, ",=") {
		return errors.New(`it must have no "," or "=", which separate the fields of INFO`)
	}
	return nil
}

func checkPath(path string) error {
	if strings.ContainsFunc(path, unicode.IsControl) {
		return errors.New("the path has a control character; inside double quotes, write a backslash twice")
	}
	return nil
}

func checkDir(path string) error {
	if path == "" {
		return errors.New("it must name a directory")
	}
	return checkPath(path)
}

// isHost reports whether host is an IP address or is spelt like a host name.
func isHost(host string) bool {
	if address, err := netip.ParseAddr(host); err == nil {
		return address.Zone() == "" || checkName(address.Zone()) == nil
	}
	if len(host) > maxHostBytes || strings.Trim(host, "0123456789.") == "" || host[0] == '-' {
		return false
	}
	return !strings.ContainsFunc(host, func(r rune) bool {
		return r >= utf8.RuneSelf || !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(".-_", r)
	})
}

// CheckHost refuses what can be neither a host's name nor its address.
func CheckHost(host string) error {
	odd := func(r rune) bool {
		return r > unicode.MaxASCII || r <= ' ' || strings.ContainsRune(`,="'[]/\`+"\x7f", r)
	}
	if host == "" || len(host) > maxHostBytes || strings.ContainsFunc(host, odd) {
		return errors.New("the host must be a name or an IP address")
	}
	return nil
}

func checkBind(entries []string) error {
	if len(entries) == 0 || len(entries) > maxBindAddresses {
		return fmt.Errorf("it must list 1 to %d addresses", maxBindAddresses)
	}
	for i, entry := range entries {
		if !isHost(parseBindAddress(entry).Host) {
			return fmt.Errorf("entry %d must be an IP address, a host name or *, with no port", i+1)
		}
	}
	return nil
}

func checkJoin(entries []string) error {
	for i, entry := range entries {
		host, port, err := net.SplitHostPort(entry)
		if err == nil {
			_, err = parseInteger(port, 1, maxPort)
		}
		if err != nil || !isHost(host) {
			return fmt.Errorf("entry %d must be host:cluster-port, such as 10.0.0.2:16379 or [fd00::2]:16379", i+1)
		}
	}
	return nil
}

func checkAdvertise(host string) error {
	if address, err := netip.ParseAddr(host); !isHost(host) || err == nil && address.IsUnspecified() {
		return errors.New("it must be the IP address or host name at which peers reach this node, with no port")
	}
	return nil
}
