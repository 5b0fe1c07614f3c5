package difftest

import "syscall"

// dieWithParent keeps a panic in Godwit, which runs no cleanups, from leaving a redis-server behind.
func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
