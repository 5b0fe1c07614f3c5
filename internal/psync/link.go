package psync

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/config"
)

const (
	// idSize is the length of a replication ID, and of the mark that ends a snapshot of unknown size.
	idSize = 40
	// OriginCapability and an origin, as a replica's capability, let a master refuse a node of its own cluster.
	OriginCapability = "godwit-origin:"
)

// link is a connection to a master. One goroutine reads it, and any may send.
type link struct {
	conn     net.Conn
	in       *bufio.Reader
	settings *config.Live
	// heard is called when bytes have come.
	heard   func()
	sending sync.Mutex
}

func dial(ctx context.Context, address string, settings *config.Live, heard func()) (*link, error) {
	s := settings.Current()
	ctx, cancel := context.WithTimeout(ctx, s.ReplTimeout)
	defer cancel()
	connect := (&net.Dialer{}).DialContext
	if s.TLSReplication {
		host, _, _ := net.SplitHostPort(address) // The setting has been checked.
		secure, err := s.ReadMasterTLS(host)
		if err != nil {
			return nil, err
		}
		connect = (&tls.Dialer{Config: secure}).DialContext
	}
	conn, err := connect(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	l := &link{conn: conn, settings: settings, heard: heard}
	l.in = bufio.NewReaderSize(l, chunkSize)
	return l, nil
}

func (l *link) hangUp() { l.conn.Close() }

func (l *link) Read(p []byte) (int, error) {
	_ = l.conn.SetReadDeadline(time.Now().Add(l.settings.Current().ReplTimeout)) // It fails only on a closed socket.
	n, err := l.conn.Read(p)
	if n > 0 {
		l.heard()
	}
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		err = errors.New("the master sent nothing within repl-timeout")
	case errors.Is(err, io.EOF):
		err = errors.New("the master closed the link")
	}
	return n, err
}

// send hangs up if it fails, which the reader then reports.
func (l *link) send(p []byte) {
	l.sending.Lock()
	defer l.sending.Unlock()
	_ = l.conn.SetWriteDeadline(time.Now().Add(l.settings.Current().ReplTimeout))
	if _, err := l.conn.Write(p); err != nil {
		l.hangUp()
	}
}

func (l *link) ask(words ...string) (reply string, err error) {
	l.send(encode(words...))
	return readLine(l.in)
}

// readLine passes over the empty lines by which a busy master shows that it is there.
func readLine(in *bufio.Reader) (string, error) {
	for {
		line, err := in.ReadSlice('\n')
		if errors.Is(err, bufio.ErrBufferFull) {
			return "", errors.New("the master sent a line with no end; is it a Redis server?")
		}
		if line = bytes.TrimRight(line, "\r\n"); err != nil || len(line) > 0 {
			return string(line), err
		}
	}
}

// greet logs in, and introduces this node.
func (l *link) greet(origin crdt.Origin) error {
	s := l.settings.Current()
	if s.MasterAuth != "" {
		words := []string{"AUTH", s.MasterAuth}
		if s.MasterUser != "" {
			words = []string{"AUTH", s.MasterUser, s.MasterAuth}
		}
		// An error may quote what it was sent, so none is passed on.
		if reply, err := l.ask(words...); err != nil {
			return err
		} else if reply != "+OK" {
			return errors.New("the master refused masterauth and masteruser: they are wrong, or it needs no password")
		}
	}
	switch reply, err := l.ask("PING"); {
	case err != nil:
		return err
	case strings.HasPrefix(reply, "-NOAUTH"):
		return errors.New("the master needs a password: set masterauth")
	case reply[0] != '+' && !strings.HasPrefix(reply, "-NOPERM"):
		return fmt.Errorf("the master answered PING with %.200q", reply)
	}
	port := s.Port
	if s.TLSReplication && s.TLSPort != 0 {
		port = s.TLSPort
	}
	options := [][]string{
		{"REPLCONF", "listening-port", strconv.Itoa(cmp.Or(s.AnnouncedPort, port))},
		{"REPLCONF", "capa", "eof", "capa", "psync2", "capa", OriginCapability + strconv.FormatUint(uint64(origin), 16)},
	}
	if s.AnnouncedIP != "" {
		options = append(options, []string{"REPLCONF", "ip-address", s.AnnouncedIP})
	}
	for _, words := range options {
		// A master may know none of these.
		if _, err := l.ask(words...); err != nil {
			return err
		}
	}
	return nil
}

// position is a place in a master's stream. Its id is empty if there is none to resume from.
type position struct {
	id     string
	offset int64
	db     int
}

func (l *link) psync(from position) (at position, full bool, err error) {
	id, offset := "?", int64(-1)
	if from.id != "" {
		id, offset = from.id, from.offset+1
	}
	reply, err := l.ask("PSYNC", id, strconv.FormatInt(offset, 10))
	if err != nil {
		return from, false, err
	}
	return parseSyncReply(reply, from)
}

func parseSyncReply(reply string, from position) (at position, full bool, err error) {
	switch words := strings.Split(reply, " "); {
	case len(words) == 3 && words[0] == "+FULLRESYNC" && isID(words[1]):
		if offset, err := strconv.ParseUint(words[2], 10, 62); err == nil {
			return position{id: words[1], offset: int64(offset)}, true, nil
		}
	case words[0] != "+CONTINUE" || from.id == "":
	case len(words) == 1:
		return from, false, nil
	case len(words) == 2 && isID(words[1]):
		from.id = words[1]
		return from, false, nil
	}
	return from, false, fmt.Errorf("the master answered PSYNC with %.200q", reply)
}

func isID(text string) bool {
	return len(text) == idSize && strings.Trim(text, "0123456789abcdef") == ""
}
