//go:build !unix

package command

import "time"

func cpuTime(bool) (user, system time.Duration, ok bool) { return 0, 0, false }
