package transport

import (
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/big"
	"net"
	"time"

	"google.golang.org/grpc/credentials"

	"github.com/godwitdb/godwit/internal/throttle"
)

const (
	certificateName = "godwit"
	trustHint       = "all members need the same cluster-secret and cluster-name"
)

// clusterTLS returns the configuration of both ends. Every member derives the
// same key and the same certificate, and trusts that one alone.
func clusterTLS(secret, cluster string) (*tls.Config, error) {
	seed, err := hkdf.Key(sha256.New, []byte(secret), []byte(cluster), "godwit sync tls v1", ed25519.SeedSize)
	if err != nil {
		return nil, fmt.Errorf("derive the TLS key: %w", err)
	}
	key := ed25519.NewKeyFromSeed(seed)
	// The certificate is always checked at this instant, so no clock can be wrong enough to matter.
	instant := time.Date(2020, time.January, 1, 0, 0, 0, 0, time.UTC)
	template := &x509.Certificate{
		SerialNumber:          big.NewInt(1),
		Subject:               pkix.Name{CommonName: certificateName},
		DNSNames:              []string{certificateName},
		NotBefore:             instant.Add(-time.Hour),
		NotAfter:              instant.Add(time.Hour),
		KeyUsage:              x509.KeyUsageDigitalSignature | x509.KeyUsageCertSign,
		ExtKeyUsage:           []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
		BasicConstraintsValid: true,
		IsCA:                  true,
		// Spelled out because the default differs between Go releases.
		SubjectKeyId: []byte(certificateName),
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, fmt.Errorf("make the TLS certificate: %w", err)
	}
	cert, err := x509.ParseCertificate(der)
	if err != nil {
		return nil, fmt.Errorf("read the TLS certificate: %w", err)
	}
	pool := x509.NewCertPool()
	pool.AddCert(cert)
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		Certificates:           []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key, Leaf: cert}},
		RootCAs:                pool,
		ClientCAs:              pool,
		ClientAuth:             tls.RequireAndVerifyClientCert,
		ServerName:             certificateName,
		SessionTicketsDisabled: true,
		Time:                   func() time.Time { return instant },
	}, nil
}

// trustAlso makes both ends accept the certificate of another secret.
func trustAlso(c *tls.Config, secret, cluster string) error {
	other, err := clusterTLS(secret, cluster)
	if err == nil {
		c.RootCAs.AddCert(other.Certificates[0].Leaf) // ClientCAs is the same pool.
	}
	return err
}

// loggedHandshakes reports refused nodes, of which gRPC says nothing.
type loggedHandshakes struct {
	credentials.TransportCredentials
	warnings *throttle.Log
}

func (h loggedHandshakes) ServerHandshake(raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	conn, info, err := h.TransportCredentials.ServerHandshake(raw)
	if isRefusal(err) {
		host, _, _ := net.SplitHostPort(raw.RemoteAddr().String())
		h.warnings.Warn(host, "refused a connection to the sync port: "+trustHint,
			slog.String("from", host), slog.String("error", err.Error()))
	}
	return conn, info, err
}

// isRefusal tells a failure of TLS from one of the network, such as a health
// check that connects and hangs up.
func isRefusal(err error) bool {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Op == "remote error" || op.Op == "local error"
	}
	return err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF)
}
