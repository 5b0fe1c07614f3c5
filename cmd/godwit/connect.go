package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/godwitdb/godwit/client"
	"github.com/godwitdb/godwit/internal/target"
)

// connection holds the flags that name a node. They are redis-cli's.
type connection struct{ target.Options }

func (c *connection) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVarP(&c.Hosts, "host", "h", "", "the node, as host or host:port; or several with commas, to use the first that is up (default 127.0.0.1)")
	flags.Uint16VarP(&c.Port, "port", "p", 0, "its port for Redis clients, if the host has none (default 6379)")
	flags.StringVarP(&c.Socket, "socket", "s", "", "its Unix socket, in place of host and port")
	flags.StringVarP(&c.URL, "url", "u", "", "redis://[[user]:password@]host[:port][/db], or rediss:// for TLS")
	flags.StringVarP(&c.Password, "password", "a", "", "its password (or set GODWIT_REQUIREPASS or REDISCLI_AUTH)")
	flags.StringVar(&c.User, "user", "", "the ACL user that the password belongs to, if not the default one")
	flags.DurationVar(&c.Timeout, "timeout", 5*time.Second, "how long a node may stay silent before it counts as down")
	flags.BoolVar(&c.TLS, "tls", false, "connect with TLS")
	flags.StringVar(&c.CACert, "cacert", "", "the authority that signed the node's certificate, if not one of the system's")
	flags.StringVar(&c.Cert, "cert", "", "a certificate to show to the node")
	flags.StringVar(&c.Key, "key", "", "that certificate's private key")
	flags.StringVar(&c.SNI, "sni", "", "the name in the node's certificate, if not the host")
	flags.BoolVar(&c.Insecure, "insecure", false, "do not verify the node's certificate")
	flags.StringVar(&c.Password, "pass", "", "")
	flags.Lookup("pass").Hidden = true

	// -h is the host, so it asks for help only when no host follows.
	flags.Bool("help", false, "help for "+cmd.Name())
	cmd.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		if os.Args[len(os.Args)-1] == "-h" {
			return cmd.Help()
		}
		return cmd.Root().FlagErrorFunc()(cmd, err)
	})
}

func (c *connection) complete() error {
	c.AmbientPassword = cmp.Or(os.Getenv("GODWIT_REQUIREPASS"), os.Getenv("REDISCLI_AUTH"))
	if c.Timeout <= 0 {
		return errors.New("--timeout must be more than 0, such as 5s")
	}
	return nil
}

// config returns what the flags say.
func (c *connection) config() (client.Config, error) {
	if err := c.complete(); err != nil {
		return client.Config{}, err
	}
	return c.Config()
}

// configOrDemo also finds the demo, if the flags name no node and none is on the default port.
func (c *connection) configOrDemo(cmd *cobra.Command) (client.Config, error) {
	if err := c.complete(); err != nil {
		return client.Config{}, err
	}
	cfg, isDemo, err := c.ConfigOrDemo(cmd.Context())
	if isDemo {
		fmt.Fprintf(cmd.ErrOrStderr(), "(nothing is on port 6379, so this is %s, where the demo listens)\n", cfg.Addrs[0])
	}
	return cfg, err
}
