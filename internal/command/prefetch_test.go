package command

import (
	"fmt"
	"strings"
	"testing"
)

func FuzzPrefetchChangesNothing(f *testing.F) {
	set := "*3\r\n$3\r\nSET\r\n$2\r\nk1\r\n$1\r\nv\r\n*2\r\n$3\r\nget\r\n$2\r\nk2\r\n*5\r\n$4\r\nMSET\r\n$1\r\na\r\n$0\r\n\r\n$1\r\nb\r\n$0\r\n\r\n"
	for _, seed := range []string{strings.Repeat(set, 20), set[5:] + set[:40], "*999999\r\n$999999\r\n", "*1\r", "GET a\r\n"} {
		f.Add([]byte(seed))
	}
	filled := newFixture(f, nil)
	for i := 0; !filled.x.cfg.Store.WorthPrefetching(); i++ {
		filled.do(fmt.Sprintf("SET k%d v", i))
	}
	digest := filled.do("GODWIT DIGEST").Text
	f.Fuzz(func(t *testing.T, input []byte) {
		filled.t = t
		filled.s.Prefetch(input)
		// The digest needs every lock, so it also shows that none was kept.
		if got := filled.do("GODWIT DIGEST").Text; got != digest {
			t.Errorf("the digest went from %s to %s", digest, got)
		}
	})
}
