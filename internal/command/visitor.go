package command

import (
	"bytes"
	"cmp"
	"errors"

	"github.com/godwitdb/godwit/internal/acl"
)

// The errors of Vet.
var (
	ErrUnknownVisitor = errors.New("this needs the name and password of a user")
	errBarredVisitor  = errors.New("this user may not see this")
)

// Visitor is somebody who asks for a node's state outside a session.
type Visitor struct {
	Addr string
	// Named says that a User and Password were given. An empty User is the default one.
	Named          bool
	User, Password string
}

// Vet returns nil if a client with the visitor's credentials could run a command, such as "info" or "config|get".
// Refusals go to ACL LOG.
func (x *Executor) Vet(v Visitor, command string) error {
	name, account := cmp.Or(v.User, acl.Default), x.access.users.Default()
	note := func(reason acl.Reason, object string) {
		x.access.log.Add(acl.Denial{Reason: reason, Context: "toplevel", Object: object, Username: name},
			"addr="+v.Addr+" name=http", x.cfg.Now(), x.cfg.Settings.Current().ACLLogMaxLen)
	}
	if v.Named {
		if account = x.access.users.LogIn(name, []byte(v.Password)); account == nil {
			note(acl.DeniedAuth, "AUTH")
			return ErrUnknownVisitor
		}
	} else if !x.Open() {
		return ErrUnknownVisitor
	}
	call := acl.Call{Command: command, Args: bytes.Split([]byte(command), []byte("|"))}
	if account.User().Check(call).Reason == acl.Allowed {
		return nil
	}
	if note(acl.DeniedCommand, command); !v.Named {
		return ErrUnknownVisitor
	}
	return errBarredVisitor
}
