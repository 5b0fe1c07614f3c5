package server

import "testing"

// Where the input and the reset come as one event, nothing follows the read that takes the input.
func TestAResetBehindUnansweredInputEndsTheConnection(t *testing.T) {
	s := newServer()
	addr := listen(t, s, nil)
	for _, last := range []string{"PING\r\n", "*2\r\n$3\r\nGET\r\n", "\r\n", "CLIENT REPLY OFF\r\nSET k v\r\n"} {
		for range 20 {
			c := dial(t, addr)
			c.send("PING\r\n").expect("PONG").send(last)
			if err := c.SetLinger(0); err != nil {
				t.Fatal(err)
			}
			c.Close()
		}
		eventually(t, "the connections have ended", func() bool { return s.connections() == 0 })
	}
}
