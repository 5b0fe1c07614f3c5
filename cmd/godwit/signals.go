package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

// interrupts returns two contexts. The first SIGINT or SIGTERM ends stop, which
// asks for a clean stop, and the second ends hurry, which cuts it short.
func interrupts() (stop, hurry context.Context) {
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	// A log reader that Ctrl-C ended first must not kill the node in its handover.
	signal.Ignore(syscall.SIGPIPE)
	stop, endStop := context.WithCancel(context.Background())
	hurry, endHurry := context.WithCancel(context.Background())
	go func() {
		<-signals
		endStop()
		<-signals
		endHurry()
	}()
	return stop, hurry
}
