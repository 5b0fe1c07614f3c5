package command

import (
	"bytes"
	"slices"
)

// redact returns a command's arguments without its passwords and secrets, whether or not
// it is well formed. It copies the list only if it has to.
func (x *Executor) redact(c *command, args [][]byte) [][]byte {
	shown, copied := args, false
	hide := func(from, to int) {
		for i := from; i < min(to, len(args)); i++ {
			if !copied {
				shown, copied = slices.Clone(args), true
			}
			shown[i] = []byte("(redacted)")
		}
	}
	// hideInner is for a command that takes another as its arguments.
	hideInner := func(at int) {
		if at < len(args) && mayHoldSecrets(x.table.resolve(args[at:])) {
			hide(at+1, len(args))
		}
	}
	switch c.fullName {
	case "auth":
		hide(1, len(args))
	case "acl|setuser":
		hide(2, len(args))
	case "acl|dryrun":
		hideInner(3)
	case "command|getkeys", "command|getkeysandflags":
		hideInner(2)
	case "hello":
		for i := 1; i < len(args); i++ {
			switch left := len(args) - i; {
			case i == 1 && len(args[i]) == 1:
			case i > 1 && is(args[i], "setname") && left >= 2 && (left == 2 || is(args[i+2], "auth")):
				i++
			case is(args[i], "auth"):
				hide(i+1, i+3)
				i += 2
			default:
				hide(i, len(args))
			}
		}
	case "migrate":
		for i := 6; i < len(args) && !is(args[i], "keys"); i++ {
			if is(args[i], "auth") {
				hide(i+1, i+2)
				i++
			} else if is(args[i], "auth2") {
				hide(i+1, i+3)
				i += 2
			}
		}
	case "config|set":
		for i := 2; i < len(args); i += 2 {
			known, secret := x.cfg.Settings.Secrecy(string(args[i]))
			if !known && (i > 2 || bytes.ContainsAny(args[i], " \t=:")) {
				// It may be the rest of a password that has a space, or a name and value in one.
				hide(i, len(args))
				break
			}
			if secret {
				hide(i+1, i+2)
			}
		}
	}
	return shown
}

func mayHoldSecrets(c *command) bool {
	return c != nil && slices.Contains([]string{
		"auth", "hello", "migrate", "acl|setuser", "acl|dryrun", "config|set", "command|getkeys", "command|getkeysandflags",
	}, c.fullName)
}
