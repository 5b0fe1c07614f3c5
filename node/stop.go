package node

import (
	"context"
	"errors"
	"fmt"

	"github.com/godwitdb/godwit/internal/command"
)

// Stop disconnects the clients, hands the peers in reach what they lack, puts all
// that the settings keep on disk, and releases everything. The handover lasts until
// shutdown-timeout or the end of ctx; if it is cut short, the node stops all the same
// and Stop says so. The node stays in its peers' rosters. Later calls, and calls on a
// node that has stopped by itself, return the same result.
func (n *Node) Stop(ctx context.Context) error { return n.stop(ctx, nil, nil) }

// Done is closed when the node has stopped: by Stop, by a client's SHUTDOWN, or
// because it found another node running under its name. Stop then tells why.
func (n *Node) Done() <-chan struct{} { return n.done }

// shutdown is a client's SHUTDOWN.
func (n *Node) shutdown(how command.Shutdown) { go n.stopOnceStarted(&how, nil) }

// refuse ends a node that must not go on.
func (n *Node) refuse(cause error) { go n.stopOnceStarted(&command.Shutdown{Now: true}, cause) }

func (n *Node) stopOnceStarted(how *command.Shutdown, cause error) {
	if <-n.started; n.startErr == nil {
		_ = n.stop(context.Background(), how, cause) // Stop returns it again.
	}
}

// stop takes a nil how to mean as the settings say.
func (n *Node) stop(ctx context.Context, how *command.Shutdown, cause error) error {
	n.stopOnce.Do(func() {
		if cause != nil {
			n.log.Error(cause.Error())
		}
		n.log.Info("stopping")
		n.stopping.Store(true)
		n.notify("STOPPING=1")
		n.stopServing()
		n.strong.close()
		if how == nil {
			how = &command.Shutdown{Save: n.files.keeper.NeedsSave()}
		}
		if n.stopErr = cause; !how.Now {
			n.stopErr = n.handOver(ctx)
		}
		n.driver.close()
		if err := n.files.close(how.Save); err != nil {
			n.stopErr = errors.Join(n.stopErr, fmt.Errorf("stopped with writes that are not on disk: %w", err))
		}
		if !how.Now {
			n.files.drain(ctx)
		}
		n.strong.closeArchive(ctx, n.settings.Current().ShutdownTimeout, how.Now)
		n.log.Info("stopped")
		n.release()
		close(n.done)
	})
	return n.stopErr
}

func (n *Node) stopServing() {
	if n.server != nil {
		n.server.Close()
	}
	n.links.close()
	if n.forwarder != nil {
		n.forwarder.Close()
	}
	n.sockets.closeClients()
	n.serving.Wait()
}

func (n *Node) handOver(ctx context.Context) error {
	timeout := n.settings.Current().ShutdownTimeout
	if timeout == 0 {
		return nil
	}
	bounded, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err := n.driver.handOver(bounded)
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		err = fmt.Errorf("stopped before the peers had every write: the wait for them was cut short (%w)", err)
	default:
		err = fmt.Errorf("stopped before the peers had every write; a shutdown-timeout over %v gives them longer: %w", timeout, err)
	}
	n.log.Warn(err.Error())
	return err
}

func (n *Node) release() {
	for _, c := range n.closers {
		c.Close()
	}
}
