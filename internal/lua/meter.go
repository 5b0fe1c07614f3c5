package lua

import "time"

// pollSteps is how many steps pass between polls. A step is an instruction, or about as much work in a library.
const pollSteps = 100_000

// meter is a State as the machine's context. The machine asks for Done before every instruction, and that is the
// only hook it has.
type meter State

func (m *meter) Done() <-chan struct{} {
	(*State)(m).step(1)
	return nil
}

func (*meter) Deadline() (time.Time, bool) { return time.Time{}, false }
func (*meter) Err() error                  { return nil }
func (*meter) Value(any) any               { return nil }

// step counts work. Every loop that a script can make long must call it.
func (s *State) step(n int) {
	if s.fuel -= n; s.fuel <= 0 || s.interrupt.Load() != nil {
		s.attend()
	}
}

func (s *State) attend() {
	s.fuel = pollSteps
	if cause := s.interrupt.Load(); cause != nil {
		s.cause = *cause
	} else if s.poll != nil && s.cause == nil {
		s.cause = s.poll()
	}
	s.checkStopped()
}

// checkStopped raises an error if the run must end. Whatever catches errors calls it next.
func (s *State) checkStopped() {
	if s.cause != nil {
		s.Raise(String(s.cause.Error()))
	}
}

// Interrupt ends the current run, and every later one until ClearInterrupt, with cause as the Error's Cause. No script
// can catch that. Any goroutine may call it.
func (s *State) Interrupt(cause error) { s.interrupt.Store(&cause) }

// ClearInterrupt lets scripts run again.
func (s *State) ClearInterrupt() { s.interrupt.Store(nil) }

// SetPoll has poll called after every 100,000 steps of a run, which fall at the same places on every replica. An error
// from it ends the run as Interrupt does.
func (s *State) SetPoll(poll func() error) { s.poll = poll }
