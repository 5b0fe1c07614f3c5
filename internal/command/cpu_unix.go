//go:build unix

package command

import (
	"syscall"
	"time"
)

func cpuTime(ofChildren bool) (user, system time.Duration, ok bool) {
	whose := syscall.RUSAGE_SELF
	if ofChildren {
		whose = syscall.RUSAGE_CHILDREN
	}
	var usage syscall.Rusage
	if err := syscall.Getrusage(whose, &usage); err != nil {
		return 0, 0, false
	}
	return time.Duration(usage.Utime.Nano()), time.Duration(usage.Stime.Nano()), true
}
