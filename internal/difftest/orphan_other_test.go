//go:build !linux

package difftest

import "syscall"

func dieWithParent() *syscall.SysProcAttr { return nil }
