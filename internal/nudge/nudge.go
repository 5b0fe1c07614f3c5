// Package nudge wakes a goroutine without waiting for it.
package nudge

// Send leaves a token in a channel of capacity one, unless one is there.
func Send(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
