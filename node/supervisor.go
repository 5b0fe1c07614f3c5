package node

import (
	"net"
	"os"
	"strconv"
	"time"
)

const notifyTimeout = time.Second

// pidFile is a file that was given this process's id.
type pidFile string

func pidLine() string { return strconv.Itoa(os.Getpid()) + "\n" }

// Close removes the file, unless another process has taken it over.
func (path pidFile) Close() error {
	if text, err := os.ReadFile(string(path)); err != nil || string(text) != pidLine() {
		return err
	}
	return os.Remove(string(path))
}

// announce tells what runs the process that the node has started. As in Redis, a failure to is no reason to stop.
func (n *Node) announce() {
	if path := n.settings.Current().PIDFile; path != "" {
		if err := os.WriteFile(path, []byte(pidLine()), 0o644); err != nil {
			n.log.Warn("cannot write pidfile", "error", err)
		} else {
			n.closers = append(n.closers, pidFile(path))
		}
	}
	n.notify("READY=1")
}

// notify sends systemd a state, if the node is supervised.
func (n *Node) notify(state string) {
	socket := n.settings.Current().NotifySocket
	if socket == "" {
		return
	}
	conn, err := net.Dial("unixgram", socket)
	if err == nil {
		defer conn.Close()
		_ = conn.SetWriteDeadline(time.Now().Add(notifyTimeout)) // It fails only on a closed socket.
		_, err = conn.Write([]byte(state + "\n"))
	}
	if err != nil {
		n.log.Warn("cannot notify systemd", "error", err)
	}
}
