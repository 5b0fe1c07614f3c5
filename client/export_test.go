package client

// AgeIdleConnections makes the pooled connections too old to take a write unasked.
func (c *Client) AgeIdleConnections() {
	for _, e := range c.nodes {
		e.mu.Lock()
		for _, s := range e.idle {
			s.idleSince = s.idleSince.Add(-2 * trustIdle)
		}
		e.mu.Unlock()
	}
}
