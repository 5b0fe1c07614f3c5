package acl

import (
	"errors"
	"fmt"
	"strings"

	"github.com/godwitdb/godwit/internal/wire"
)

const encodingVersion = 1

// Encoded returns the user's name and permissions, for another node to apply. It holds
// nothing of the passwords. The caller must not change it. In the fields of package wire:
//
//	user     = version:1 | name:bytes | count | selector...
//	selector = count | rule:bytes...
func (u *User) Encoded() []byte { return u.encoded }

func (u *User) encode() (w wire.Writer) {
	w.Byte(encodingVersion)
	w.Text(u.name)
	w.Count(len(u.selectors))
	for _, s := range u.selectors {
		rules := s.rules()
		w.Count(len(rules))
		for _, rule := range rules {
			w.Text(rule)
		}
	}
	return w
}

// Decode reverses Encoded. It passes over commands that the catalog lacks, which cannot run here.
func (c *Catalog) Decode(data []byte) (*User, error) {
	r := wire.Read(data)
	if version := r.Byte(); version != encodingVersion {
		return nil, fmt.Errorf("a user's rules have version %d, and this build of Godwit reads %d", version, encodingVersion)
	}
	u := &User{name: r.Text()}
	for range r.Count() {
		s := c.newSelector(false)
		for range r.Count() {
			rule := r.Text()
			if r.Require(rule != ""); rule == "" {
				break
			}
			err := s.apply(rule)
			r.Require(err == nil || errors.Is(err, errUnknownName) && !strings.HasPrefix(rule, "-@"))
		}
		u.selectors = append(u.selectors, s)
	}
	r.Require(len(u.selectors) > 0)
	if err := r.End(); err != nil {
		return nil, fmt.Errorf("a user's rules: %w", err)
	}
	return u.seal(), nil
}
