package difftest

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

const requestsPerSeed = 250

// request is a few commands, as arrays or inline, that are often malformed.
func request(d *draft) {
	count := pick("0", "-1", "1", "2", "", "x", "+1", "01", "1 ", "11", "16385", "1048577", "2147483647", "2147483648", "9223372036854775808")
	newline := pick("\r\n", "\r\n", "\n")
	array := func(d *draft) {
		inner := &draft{Rand: d.Rand}
		oneOf(words("PING"), seq(words("ECHO"), textOf("a\r\n$*1", 6)), words("ECHO A"), words("QUIT"))(inner)
		d.args = append(d.args, encode(inner.args))
	}
	inline := joined(pick("ECHO ", " echo\t", "PING", ""), textOf(`ab  ""''\\xn41`+"\t", 10), newline)
	header := joined(pick("*", "*1\r\n$", "*2\r\n$4\r\nECHO\r\n$"), count, pick("\r\n"))
	joined(repeat(1, 3, oneOf(array, array, array, inline, inline, header)), pick("PING\r\n"))(d)

	text := []byte(d.args[0])
	const noise = "*$:+-09\r\n \"a\xff"
	i, c := d.IntN(len(text)), noise[d.IntN(len(noise))]
	switch d.IntN(6) {
	case 0:
		text[i] = c
	case 1:
		text = slices.Insert(text, i, c)
	case 2:
		text = slices.Delete(text, i, i+1)
	case 3:
		text = text[:i]
	}
	d.args[0] = string(text)
}

func (s servers) compareTranscripts(t *testing.T, request string) {
	t.Helper()
	if g, r := dial(t, s.godwit).transcript(request), dial(t, s.redis).transcript(request); g != r {
		t.Errorf("the answers to %.200q differ\n%s", request, contrast(g, r))
	}
}

func TestProtocol(t *testing.T) {
	eachSeed(t, func(t *testing.T, rng *rand.Rand) {
		var flags []string
		if rng.IntN(3) == 0 {
			flags = []string{"--requirepass", password} // for the tighter limits before AUTH
		}
		s := startServers(t, standalone(), flags...)
		for i := 0; i < requestsPerSeed && !t.Failed(); i++ {
			d := &draft{Rand: rng}
			request(d)
			s.compareTranscripts(t, d.args[0])
		}
	})
}

func TestProtocolLimits(t *testing.T) {
	const longestLine = 64 << 10
	for _, flags := range [][]string{nil, {"--requirepass", password}} {
		s := startServers(t, standalone(), flags...)
		for _, prefix := range []string{"", "*", "*1\r\n$"} {
			s.compareTranscripts(t, prefix+strings.Repeat("1", longestLine-1))
			s.compareTranscripts(t, prefix+strings.Repeat("1", longestLine+1))
		}
		for _, request := range []string{
			"*10\r\n", "*11\r\n", "*1\r\n$16384\r\n", "*1\r\n$16385\r\n", "*1\r\n$1048576\r\n", "*1\r\n$1048577\r\n",
			"QUIT now\r\nPING\r\n", "POST / HTTP/1.1\r\nPING\r\n", "Host: localhost\r\nPING\r\n",
		} {
			s.compareTranscripts(t, request)
		}
	}
}
