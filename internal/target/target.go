// Package target turns the connection flags of a command line into a client's
// configuration, and a failure to connect into advice about those flags.
package target

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/godwitdb/godwit/client"
)

const (
	defaultHost = "127.0.0.1"
	defaultPort = "6379"
)

// demoAddrs are the nodes of `godwit demo`.
var demoAddrs = []string{"127.0.0.1:7001", "127.0.0.1:7002", "127.0.0.1:7003"}

// Options names a node. The zero Options names 127.0.0.1:6379.
type Options struct {
	// Hosts is a comma-separated list of host or host:port, the preferred one first.
	Hosts  string
	Port   uint16 // for hosts that have none
	Socket string
	// URL is redis://[[user]:password@]host[:port][/db], or rediss:// for TLS.
	// User, Password and DB beat its parts.
	URL            string
	User, Password string
	// AmbientPassword, from the environment, counts if no other is given.
	AmbientPassword string
	DB              int
	Timeout         time.Duration

	// Any of these turns TLS on.
	TLS, Insecure          bool
	CACert, Cert, Key, SNI string
}

// Config checks the options, and reads the files that they name.
func (o Options) Config() (client.Config, error) {
	if o.URL != "" {
		if err := o.takeURL(); err != nil {
			return client.Config{}, err
		}
	}
	cfg := client.Config{User: o.User, Password: cmp.Or(o.Password, o.AmbientPassword), DB: o.DB, Timeout: o.Timeout}
	if o.Socket != "" {
		if o.Hosts != "" || o.Port != 0 {
			return cfg, errors.New("both a socket and a host or port are given: keep one")
		}
		if !strings.Contains(o.Socket, "/") {
			o.Socket = "./" + o.Socket
		}
		cfg.Addrs = []string{o.Socket}
		return cfg, nil
	}
	port := defaultPort
	if o.Port != 0 {
		port = strconv.Itoa(int(o.Port))
	}
	for addr := range strings.SplitSeq(cmp.Or(o.Hosts, defaultHost), ",") {
		if addr = strings.TrimSpace(addr); addr == "" || strings.ContainsAny(addr, "/@") {
			return cfg, errors.New("a host must be a name or address, with or without :port; give a URL with -u, or a Unix socket with -s")
		}
		if _, _, err := net.SplitHostPort(addr); err != nil {
			addr = net.JoinHostPort(strings.Trim(addr, "[]"), port)
		}
		cfg.Addrs = append(cfg.Addrs, addr)
	}
	var err error
	cfg.TLS, err = o.encryption()
	return cfg, err
}

// takeURL never quotes the URL, which may hold a password.
func (o *Options) takeURL() error {
	if o.Hosts != "" || o.Port != 0 || o.Socket != "" {
		return errors.New("both a URL and a host, port or socket are given: keep one")
	}
	malformed := errors.New("a URL must look like redis://[[user]:password@]host[:port][/db], or rediss:// for TLS; write a password's punctuation as %XX")
	u, err := url.Parse(o.URL)
	if err != nil || u.Scheme != "redis" && u.Scheme != "rediss" || u.Opaque != "" || u.RawQuery != "" || u.Fragment != "" {
		return malformed
	}
	if path := strings.TrimPrefix(u.Path, "/"); path != "" {
		db, err := strconv.ParseUint(path, 10, 31)
		if err != nil {
			return malformed
		}
		o.DB = cmp.Or(o.DB, int(db))
	}
	user := u.User.Username()
	password, both := u.User.Password()
	if !both {
		user, password = "", user // As redis-cli reads it.
	}
	o.Hosts = net.JoinHostPort(cmp.Or(u.Hostname(), defaultHost), cmp.Or(u.Port(), defaultPort))
	o.User, o.Password, o.TLS = cmp.Or(o.User, user), cmp.Or(o.Password, password), o.TLS || u.Scheme == "rediss"
	return nil
}

func (o Options) encryption() (*tls.Config, error) {
	if !o.TLS && !o.Insecure && o.CACert+o.Cert+o.Key+o.SNI == "" {
		return nil, nil
	}
	cfg := &tls.Config{ServerName: o.SNI, InsecureSkipVerify: o.Insecure}
	if o.CACert != "" {
		text, err := os.ReadFile(o.CACert)
		if err != nil {
			return nil, fmt.Errorf("--cacert: %w", err)
		}
		if cfg.RootCAs = x509.NewCertPool(); !cfg.RootCAs.AppendCertsFromPEM(text) {
			return nil, fmt.Errorf("--cacert: %s holds no certificate in PEM form", o.CACert)
		}
	}
	if o.Cert != "" || o.Key != "" {
		if o.Cert == "" || o.Key == "" {
			return nil, errors.New("--cert and --key go together: give both")
		}
		pair, err := tls.LoadX509KeyPair(o.Cert, o.Key)
		if err != nil {
			return nil, fmt.Errorf("--cert and --key: %w", err)
		}
		cfg.Certificates = []tls.Certificate{pair}
	}
	return cfg, nil
}

// ConfigOrDemo is Config, except that it turns to `godwit demo` if the options name no
// node, nothing listens on the default port, and the demo does. It chooses once:
// the two hold different data, so a client must not fail over between them.
func (o Options) ConfigOrDemo(ctx context.Context) (cfg client.Config, isDemo bool, err error) {
	cfg, err = o.Config()
	if err != nil || o.Hosts+o.Socket+o.URL != "" || o.Port != 0 {
		return cfg, false, err
	}
	for i, addr := range []string{cfg.Addrs[0], demoAddrs[0]} {
		dialer := net.Dialer{Timeout: time.Second}
		conn, err := dialer.DialContext(ctx, "tcp", addr)
		if err == nil {
			conn.Close()
		}
		if !errors.Is(err, syscall.ECONNREFUSED) {
			if isDemo = i > 0; isDemo {
				cfg.Addrs = demoAddrs
			}
			return cfg, isDemo, nil
		}
	}
	return cfg, false, fmt.Errorf("nothing listens on %s or on the demo's %s; start `godwit demo` or `godwit server`, or name a node with -h and -p",
		cfg.Addrs[0], demoAddrs[0])
}

// Explain adds the likely fix to an error of a client.
func Explain(err error) error {
	var reply client.ServerError
	var unverified *tls.CertificateVerificationError
	errors.As(err, &reply)
	var fix string
	switch {
	case reply.Code() == "NOAUTH" || reply.Code() == "WRONGPASS":
		fix = "give the password with --password or GODWIT_REQUIREPASS, and an ACL user with --user"
	case strings.HasPrefix(string(reply), "ERR AUTH"):
		fix = "leave out --password, and unset GODWIT_REQUIREPASS and REDISCLI_AUTH"
	case reply != "" || !errors.Is(err, client.ErrUnavailable):
		return err
	case errors.As(err, &unverified):
		fix = "give its authority with --cacert, or its name with --sni"
	case errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, os.ErrNotExist):
		fix = "start a node there, or name another with -h and -p"
	case errors.Is(err, os.ErrDeadlineExceeded):
		fix = "check that this is a node's port for Redis clients, or raise --timeout"
	default:
		fix = "check that this is a node's port for Redis clients, and whether it needs --tls or --cert"
	}
	return fmt.Errorf("%w (%s)", err, fix)
}
