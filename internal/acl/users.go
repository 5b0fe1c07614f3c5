package acl

import (
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
)

// Default is the user of a connection that has not logged in. It always exists.
const Default = "default"

// Account is what a connection holds of its user, and follows changes to it.
type Account struct {
	user    atomic.Pointer[User]
	deleted atomic.Bool
}

func newAccount(u *User) *Account {
	a := &Account{}
	a.user.Store(u)
	return a
}

// User returns the rules in force. A deleted account's allow nothing.
func (a *Account) User() *User { return a.user.Load() }

// Deleted reports whether the account's connections must end.
func (a *Account) Deleted() bool { return a.deleted.Load() }

// Users holds a node's accounts. It is safe for concurrent use.
type Users struct {
	catalog *Catalog
	// allChannels reports whether acl-pubsub-default gives new rules every channel.
	allChannels func() bool
	standard    *Account

	mu       sync.RWMutex
	accounts map[string]*Account
}

// NewUsers starts with the default user, which may do everything. An empty password is none.
func NewUsers(catalog *Catalog, password string, allChannels func() bool) *Users {
	standard := newAccount(catalog.defaultUser(password))
	return &Users{catalog: catalog, allChannels: allChannels, standard: standard, accounts: map[string]*Account{Default: standard}}
}

func (c *Catalog) defaultUser(password string) *User {
	u := c.newUser(Default, true)
	u.on, u.selectors[0].allKeys = true, true
	u.selectors[0].resetCommands(true)
	return u.withOnly(password)
}

func (u *User) withOnly(password string) *User {
	next := u.clone()
	if next.noPass, next.hashes = password == "", nil; password != "" {
		next.hashes = []string{hashOf([]byte(password))}
	}
	return next.seal()
}

// Unlisted returns an account that may do everything, and that nobody can change or log in to.
func (c *Catalog) Unlisted() *Account { return newAccount(c.defaultUser("")) }

// Default returns the default user's account.
func (us *Users) Default() *Account { return us.standard }

// Find returns nil if there is no such user.
func (us *Users) Find(name string) *Account {
	us.mu.RLock()
	defer us.mu.RUnlock()
	return us.accounts[name]
}

// All returns the users by name.
func (us *Users) All() (users []*User) {
	us.mu.RLock()
	defer us.mu.RUnlock()
	for _, name := range slices.Sorted(maps.Keys(us.accounts)) {
		users = append(users, us.accounts[name].User())
	}
	return users
}

// LogIn returns nil if the user is unknown or off, or the password is wrong.
func (us *Users) LogIn(name string, password []byte) *Account {
	hash := hashOf(password) // First, so that the time taken says little of which users exist.
	if a := us.Find(name); a != nil && a.User().accepts(hash) {
		return a
	}
	return nil
}

// RequirePass makes a password the default user's only one. An empty one is none.
func (us *Users) RequirePass(password string) {
	us.mu.Lock()
	defer us.mu.Unlock()
	us.standard.user.Store(us.standard.User().withOnly(password))
}

// Set applies all of the rules or none to a user, who may be new. Its error is Redis's
// reply without "ERR ", and may quote a password.
func (us *Users) Set(name string, rules []string) (*Account, error) {
	if !isWord(name) {
		return nil, errors.New("Usernames can't contain spaces or null characters") //nolint:staticcheck // Redis's text.
	}
	us.mu.Lock()
	defer us.mu.Unlock()
	a := us.accounts[name]
	if a == nil {
		a = newAccount(us.catalog.newUser(name, us.allChannels()))
	}
	next, err := a.User().with(rules, us.allChannels())
	if err != nil {
		return nil, err
	}
	a.user.Store(next)
	us.accounts[name] = a
	return a, nil
}

// Delete reports whether it removed a user, which it never does with the default one.
func (us *Users) Delete(name string) bool {
	us.mu.Lock()
	defer us.mu.Unlock()
	return us.delete(name)
}

func (us *Users) delete(name string) bool {
	a := us.accounts[name]
	if a == nil || a == us.standard {
		return false
	}
	a.deleted.Store(true)
	a.user.Store(us.catalog.newUser(name, false).seal())
	delete(us.accounts, name)
	return true
}
