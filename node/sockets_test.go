package node_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"math/big"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/node"
	"github.com/godwitdb/godwit/resp"
)

// selfSigned writes name.crt and name.key, which serve a server, a client and an authority alike.
func selfSigned(t *testing.T, dir, name string) tls.Certificate {
	t.Helper()
	key := ed25519.NewKeyFromSeed([]byte(rand.Text() + rand.Text())[:ed25519.SeedSize])
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: name}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true,
	}
	write := func(suffix, kind string, der []byte) string {
		return writeFile(t, filepath.Join(dir, name+suffix), string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	return must(tls.LoadX509KeyPair(
		write(".crt", "CERTIFICATE", must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))),
		write(".key", "PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key)))))
}

// startWithoutPort starts a node with `port 0`. It gives it a free tls-port, if s names a certificate.
func startWithoutPort(t *testing.T, s settings) (*node.Node, error) {
	for {
		if s["tls-cert-file"] != "" {
			l := must(net.Listen("tcp", "127.0.0.1:0"))
			s["tls-port"] = strconv.Itoa(l.Addr().(*net.TCPAddr).Port)
			l.Close()
		}
		n, err := node.Start(node.Config{Settings: withDir(t, with(s, settings{"port": "0", "bind": "127.0.0.1"})), Log: testkit.NewLog(t).Logger()})
		if err == nil {
			t.Cleanup(func() { _ = n.Stop(t.Context()) })
		}
		if !strings.Contains(fmt.Sprint(err), "--tls-port") {
			return n, err
		}
	}
}

func talkOver(t *testing.T, conn net.Conn) *talk {
	t.Cleanup(func() { conn.Close() })
	return &talk{t, conn, resp.NewReplyReader(conn)}
}

func TestTLS(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	server, client, stranger := selfSigned(t, dir, "server"), selfSigned(t, dir, "client"), selfSigned(t, dir, "stranger")
	s := settings{"dir": dir, "tls-cert-file": "server.crt", "tls-key-file": "server.key"}
	if _, err := startWithoutPort(t, s); !strings.Contains(fmt.Sprint(err), "need tls-ca-cert-file") {
		t.Errorf("with no authority: %v", err)
	}
	n := must(startWithoutPort(t, with(s, settings{"tls-ca-cert-file": "client.crt"})))
	dial := func(shown *tls.Certificate, version uint16) (*talk, error) {
		roots := x509.NewCertPool()
		roots.AddCert(server.Leaf)
		conn, err := tls.Dial("tcp", n.Addr(), &tls.Config{RootCAs: roots, MinVersion: version, MaxVersion: version,
			GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return shown, nil }})
		if err != nil {
			return nil, err
		}
		c := talkOver(t, conn)
		if _, err = io.WriteString(conn, "PING\r\n"); err == nil {
			_, err = c.replies.ReadReply()
		}
		return c, err
	}
	admits := func(want string) {
		t.Helper()
		var got []bool
		for _, shown := range []*tls.Certificate{&client, {}, &stranger} {
			_, err := dial(shown, tls.VersionTLS13)
			got = append(got, err == nil)
		}
		if fmt.Sprint(got) != want {
			t.Errorf("of the known, no and an unknown certificate, %v were let in; want %s", got, want)
		}
	}
	admits("[true false false]")

	admin, waiter := must(dial(&client, tls.VersionTLS12)), must(dial(&client, tls.VersionTLS13))
	large := strings.Repeat("x", 60_000)
	waiter.say("BLPOP q 0.01", "BLPOP q 0")
	waiter.hear("a timeout", "nil")
	admin.play("RPUSH q " + large + " => 1\nCONFIG SET tls-auth-clients optional => OK")
	waiter.hear("a push", `["q" "`+large+`"]`)
	admits("[true true false]")

	admin.play("CONFIG SET tls-auth-clients no tls-key-file " + filepath.Join(dir, "client.key") + " => (error) ERR CONFIG SET failed…")
	admits("[true true false]")
	server = selfSigned(t, dir, "server")
	admits("[false false false]")
	admin.play("CONFIG SET tls-cert-file " + filepath.Join(dir, "server.crt") + " => OK")
	admits("[true true false]")

	authorities := t.TempDir()
	writeFile(t, filepath.Join(authorities, "0123abcd.0"), string(must(os.ReadFile(filepath.Join(dir, "stranger.crt")))))
	admin.play(`CONFIG SET tls-protocols TLSv1.3 tls-ca-cert-file "" tls-ca-cert-dir ` + authorities + " => OK")
	admits("[false true true]")
	if _, err := dial(&stranger, tls.VersionTLS12); err == nil {
		t.Error("TLS 1.2 was let in")
	}
	plain := talkTo(t, &running{Node: n})
	plain.say("PING")
	if reply, err := plain.replies.ReadReply(); err == nil {
		t.Errorf("a client without TLS got %v", reply)
	}
	talkTo(t, &running{Node: n}) // Its handshake never starts, and must not hold up Stop.
}

func TestUnixSocket(t *testing.T) {
	dir := must(os.MkdirTemp("", "godwit")) // t.TempDir can be too long for a socket's name
	t.Cleanup(func() { os.RemoveAll(dir) })
	path := writeFile(t, filepath.Join(dir, "socket"), "precious")
	s := settings{"unixsocket": path, "unixsocketperm": "660"}
	if _, err := startWithoutPort(t, s); err == nil || string(must(os.ReadFile(path))) != "precious" || os.Remove(path) != nil {
		t.Fatalf("a file was in the way, and Start gave %v", err)
	}
	dead := must(net.ListenUnix("unix", &net.UnixAddr{Name: path}))
	dead.SetUnlinkOnClose(false)
	dead.Close()

	n := must(startWithoutPort(t, s))
	if _, err := startWithoutPort(t, s); err == nil {
		t.Error("a second node took the socket")
	}
	if mode := must(os.Stat(path)).Mode().Perm(); mode != 0o660 {
		t.Errorf("the socket's mode is %o", mode)
	}
	c := testkit.Client(t, redis.Options{Network: "unix", Addr: n.Addr()})
	if info := testkit.Do(t, c, "CLIENT", "INFO"); !strings.Contains(info, " addr="+path+":0 ") {
		t.Errorf("CLIENT INFO is %s", info)
	}
	if err := n.Stop(t.Context()); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(path); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the socket is left behind: %v", err)
	}
}

func TestRotatingTheSecret(t *testing.T) {
	t.Parallel()
	next := strings.ToUpper(secret)
	all := []settings{{"dir": t.TempDir()}, {"dir": t.TempDir()}}
	nodes := []*running{member(t, "a", all[0]), nil}
	nodes[1] = member(t, "b", with(all[1], settings{"join": nodes[0].ClusterAddr()}))
	// The last step is the one that a node with only the old secret cannot follow.
	for step, secrets := range [][2]string{{secret, next}, {next, secret}, {next, ""}} {
		for i, name := range []string{"a", "b"} {
			s := with(all[i], nodes[i].place(t), settings{"join": nodes[1-i].ClusterAddr(), "cluster-secret": secrets[0], "cluster-second-secret": secrets[1]})
			nodes[i].stop(t)
			nodes[i] = member(t, name, s)
			for from, n := range nodes {
				value := fmt.Sprint(step, i, from)
				testkit.Do(t, n.client, "SET", "k", value)
				testkit.Eventually(t, testkit.Holds("k", value, nodes[0].client, nodes[1].client))
			}
			if shown := fmt.Sprint(nodes[i].client.ConfigGet(t.Context(), "*").Val(), nodes[i].log); strings.Contains(strings.ToLower(shown), secret) {
				t.Errorf("a secret is shown in %s", shown)
			}
		}
	}
	member(t, "old", settings{"join": nodes[0].ClusterAddr()})
	nodes[0].log.Await(t, "refused a node of another cluster", 1)
}
