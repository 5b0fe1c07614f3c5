package config

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const maxPEMBytes = 16 << 20

// TLS holds the settings of tls-port.
type TLS struct {
	TLSPort                 int // 0 is none
	TLSCertFile, TLSKeyFile string
	TLSCAFile, TLSCADir     string
	TLSClientAuth           tls.ClientAuthType
	TLSProtocols            []string // none: all that are allowed
	TLSSessionCaching       bool
}

func defaultTLS() TLS {
	return TLS{TLSClientAuth: tls.RequireAndVerifyClientCert, TLSSessionCaching: true}
}

func tlsSettings() []setting {
	return []setting{
		{"tls-port", 0, integer(0, maxPort, func(s *Settings) *int { return &s.TLSPort })},
		{"tls-cert-file", changeable, text(checkPath, func(s *Settings) *string { return &s.TLSCertFile })},
		{"tls-key-file", changeable, text(checkPath, func(s *Settings) *string { return &s.TLSKeyFile })},
		{"tls-ca-cert-file", changeable, text(checkPath, func(s *Settings) *string { return &s.TLSCAFile })},
		{"tls-ca-cert-dir", changeable, text(checkPath, func(s *Settings) *string { return &s.TLSCADir })},
		{"tls-auth-clients", changeable, choice([]option[tls.ClientAuthType]{
			{"no", tls.NoClientCert}, {"yes", tls.RequireAndVerifyClientCert}, {"optional", tls.VerifyClientCertIfGiven},
		}, func(s *Settings) *tls.ClientAuthType { return &s.TLSClientAuth })},
		{"tls-protocols", changeable | multiWord, list(" ", checkProtocols, func(s *Settings) *[]string { return &s.TLSProtocols })},
		{"tls-session-caching", changeable, yesNo(func(s *Settings) *bool { return &s.TLSSessionCaching })},
	}
}

func tlsVersion(name string) uint16 {
	return map[string]uint16{"tlsv1.2": tls.VersionTLS12, "tlsv1.3": tls.VersionTLS13}[strings.ToLower(name)]
}

func checkProtocols(names []string) error {
	if slices.ContainsFunc(names, func(name string) bool { return tlsVersion(name) == 0 }) {
		return errors.New("it must list TLSv1.2, TLSv1.3 or both")
	}
	return nil
}

// ReadTLS reads the certificates and the key, and returns the configuration of tls-port.
func (t *TLS) ReadTLS() (*tls.Config, error) {
	certificate, err := readPEM("tls-cert-file", t.TLSCertFile)
	if err != nil {
		return nil, err
	}
	key, err := readPEM("tls-key-file", t.TLSKeyFile)
	if err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(certificate, key)
	if err != nil {
		return nil, fmt.Errorf("tls-cert-file and tls-key-file must hold a certificate and its key, in PEM and with no passphrase: %w", err)
	}
	c := &tls.Config{
		Certificates: []tls.Certificate{pair}, ClientAuth: t.TLSClientAuth,
		MinVersion: tls.VersionTLS12, SessionTicketsDisabled: !t.TLSSessionCaching,
	}
	if t.limitVersions(c); c.ClientAuth != tls.NoClientCert {
		c.ClientCAs, err = t.readAuthorities()
	}
	return c, err
}

// ReadMasterTLS reads the certificates and the key, and returns the configuration of the link to a
// master. As in Redis, the authorities of the settings may vouch for it under any name. Without
// those, the system's must vouch for the host.
func (s *Settings) ReadMasterTLS(host string) (*tls.Config, error) {
	c := &tls.Config{ServerName: host}
	s.limitVersions(c)
	certificate, key := s.TLSClientCertFile, s.TLSClientKeyFile
	if certificate == "" {
		certificate, key = s.TLSCertFile, s.TLSKeyFile
	}
	if certificate != "" {
		pair, err := tls.LoadX509KeyPair(certificate, key)
		if err != nil {
			return nil, fmt.Errorf("cannot use %s and its key for tls-replication: %w", printable(certificate), err)
		}
		c.Certificates = []tls.Certificate{pair}
	}
	if s.TLSCAFile == "" && s.TLSCADir == "" {
		return c, nil
	}
	roots, err := s.readAuthorities()
	c.InsecureSkipVerify = true // VerifyConnection does all but compare the name.
	c.VerifyConnection = func(state tls.ConnectionState) error {
		options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool()}
		for _, intermediate := range state.PeerCertificates[1:] {
			options.Intermediates.AddCert(intermediate)
		}
		_, err := state.PeerCertificates[0].Verify(options)
		return err
	}
	return c, err
}

func (t *TLS) limitVersions(c *tls.Config) {
	var versions []uint16
	for _, name := range t.TLSProtocols {
		versions = append(versions, tlsVersion(name))
	}
	if versions != nil {
		c.MinVersion, c.MaxVersion = slices.Min(versions), slices.Max(versions)
	}
}

func readPEM(name, path string) ([]byte, error) {
	if path == "" {
		return nil, fmt.Errorf("tls-port needs %s", name)
	}
	text, err := readText(path, maxPEMBytes)
	if err != nil {
		return nil, fmt.Errorf("cannot read %s %s: %w", name, printable(path), err)
	}
	return []byte(text), nil
}

// readAuthorities never returns a nil pool without an error, since that would trust the system's.
func (t *TLS) readAuthorities() (*x509.CertPool, error) {
	if t.TLSCAFile == "" && t.TLSCADir == "" {
		return nil, errors.New("clients' certificates need tls-ca-cert-file or tls-ca-cert-dir: set one, or set tls-auth-clients to no")
	}
	pool := x509.NewCertPool()
	if t.TLSCAFile != "" {
		text, err := readPEM("tls-ca-cert-file", t.TLSCAFile)
		if err != nil {
			return nil, err
		}
		if !pool.AppendCertsFromPEM(text) {
			return nil, errors.New("tls-ca-cert-file holds no certificate in PEM")
		}
	}
	if t.TLSCADir != "" && !addAuthorities(pool, t.TLSCADir) {
		return nil, errors.New("tls-ca-cert-dir must be a directory with certificates in PEM, under the names that `openssl rehash` gives")
	}
	return pool, nil
}

// addAuthorities trusts only the files that OpenSSL would, such as 5ed36f99.0, and reports whether there were any.
func addAuthorities(pool *x509.CertPool, dir string) (some bool) {
	entries, _ := os.ReadDir(dir) // The caller reports finding none.
	for _, entry := range entries {
		if hashed, _ := filepath.Match(strings.Repeat("[0-9a-f]", 8)+".[0-9]*", entry.Name()); hashed {
			text, err := readText(filepath.Join(dir, entry.Name()), maxPEMBytes)
			some = err == nil && pool.AppendCertsFromPEM([]byte(text)) || some
		}
	}
	return some
}
