package command

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/godwitdb/godwit/internal/acl"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/pubsub"
)

var errAccessEnded = errors.New("the client's user was deleted, or lost a channel")

// redisCommands are names that the table lacks, and that rules written for Redis may hold.
const redisCommands = `cluster|addslots cluster|addslotsrange cluster|bumpepoch cluster|count-failure-reports cluster|delslots
	cluster|delslotsrange cluster|failover cluster|flushslots cluster|forget cluster|links cluster|meet cluster|myshardid
	cluster|replicas cluster|replicate cluster|reset cluster|saveconfig cluster|set-config-epoch cluster|setslot cluster|slaves
	failover lolwut module|load module|loadex module|unload pfdebug pfselftest restore-asking`

// access is a node's users, and what they were denied.
type access struct {
	catalog *acl.Catalog
	users   *acl.Users
	// peers is the account of guests, whose clients were checked on their own nodes.
	peers *acl.Account
	log   acl.Log
	// file is held while aclfile is read or written.
	file sync.Mutex
	// saved, which file guards, is the users as of the start or the last CONFIG REWRITE.
	saved map[string]string
}

func (a *access) init(t *table, settings *config.Live) {
	var commands []acl.Command
	for _, c := range t.sorted {
		commands = append(commands, acl.Command{Name: c.fullName, Categories: uint32(c.categories)})
		for i := range c.subcommands {
			commands = append(commands, acl.Command{Name: c.subcommands[i].fullName, Categories: uint32(c.subcommands[i].categories)})
		}
	}
	for name := range strings.FieldsSeq(redisCommands) {
		commands = append(commands, acl.Command{Name: name})
	}
	a.catalog = acl.NewCatalog(strings.Fields(strings.ReplaceAll(categoryNames, "@", "")), commands)
	a.peers = a.catalog.Unlisted()
	a.users = acl.NewUsers(a.catalog, settings.Current().RequirePass, func() bool { return settings.Current().ACLAllChannels })
	settings.Follow(func(change config.Change) (apply func(), err error) {
		if password := change.Next.RequirePass; password != change.Old.RequirePass {
			apply = func() { a.users.RequirePass(password) }
		}
		return apply, nil
	})
}

// LoadUsers replaces the users with those of aclfile, or of the user settings. Call it
// before the first session. Its error holds no password.
func (x *Executor) LoadUsers() error {
	x.access.file.Lock()
	defer x.access.file.Unlock()
	settings := x.cfg.Settings.Current()
	var definitions []acl.Definition
	for _, line := range settings.Users {
		definitions = append(definitions, acl.Definition(line))
	}
	if settings.ACLFile != "" {
		text, err := settings.ReadACLFile()
		if err != nil {
			return fmt.Errorf("Error loading ACLs, opening file '%s': %w", settings.ACLFile, err)
		}
		if !utf8.ValidString(text) {
			x.cfg.Log.Warn("aclfile is not UTF-8, so a password or pattern with an accent may not match what clients send: save it as UTF-8")
		}
		definitions = acl.ParseFile(settings.ACLFile, text)
	}
	err := x.access.users.Load(definitions, settings.RequirePass)
	x.access.saved = x.access.userLines()
	if users, password := x.access.users, settings.RequirePass; err == nil && password != "" &&
		(users.Default().User().NoPass() || users.LogIn(acl.Default, []byte(password)) == nil) {
		x.cfg.Log.Warn("requirepass has no effect, because a user line defines the default user: give it the password there",
			"open", x.Open())
	}
	return err
}

func (x *Executor) saveUsers(path string) error {
	x.access.file.Lock()
	defer x.access.file.Unlock()
	text, err := x.access.users.File()
	if err != nil {
		return err
	}
	return disk.WriteFile(disk.At(filepath.Dir(path)), filepath.Base(path), []byte(text))
}

// enforce acts on the connections of a changed account, and of every deleted one.
func (s *Session) enforce(changed *acl.Account) {
	if s.account.Deleted() {
		s.outcome = Quit
	}
	for _, other := range s.x.allSessions() {
		switch account := other.snapshot().account; {
		case account != changed && !account.Deleted():
		case other == s && account.Deleted():
		case !other.dismissIfBarred(account) && other.link != nil:
			other.access.changed.Store(true)
			other.link.Wake()
		}
	}
}

// dismissIfBarred closes a connection whose user is gone, or may no longer hear one of its
// subscriptions, and reports whether it did. It may be called from any goroutine.
func (s *Session) dismissIfBarred(account *acl.Account) bool {
	hub, u := s.x.cfg.Hub, account.User()
	loses := func(subscriptions pubsub.Kind, kind acl.Kind) bool {
		return slices.ContainsFunc(hub.NamesOf(&s.mail.Subscriber, subscriptions), func(name string) bool { return !u.Hears(kind, []byte(name)) })
	}
	barred := account.Deleted() || loses(pubsub.Channel, acl.Channel) || loses(pubsub.Shard, acl.Channel) || loses(pubsub.Pattern, acl.ChannelPattern)
	if barred {
		s.kill(errAccessEnded)
		hub.Leave(&s.mail.Subscriber)
	}
	return barred
}
