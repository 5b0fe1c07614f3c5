package target

import (
	"fmt"
	"strings"
	"testing"
)

func TestConfig(t *testing.T) {
	for _, test := range []struct {
		options Options
		want    string // addresses, user, password, database and TLS; or part of the error
	}{
		{Options{}, `[127.0.0.1:6379] "" "" 0 false`},
		{Options{Hosts: "eu, us:7,::1,[::2]", Port: 9}, `[eu:9 us:7 [::1]:9 [::2]:9] "" "" 0 false`},
		{Options{Socket: "node.sock", AmbientPassword: "env"}, `[./node.sock] "" "env" 0 false`},
		{Options{URL: "rediss://app:p%40ss@eu:7/3", AmbientPassword: "env"}, `[eu:7] "app" "p@ss" 3 true`},
		{Options{URL: "redis://pass@[::1]"}, `[[::1]:6379] "" "pass" 0 false`},
		{Options{URL: "redis://:old@/1", Password: "new", DB: 2, SNI: "eu"}, `[127.0.0.1:6379] "" "new" 2 true`},
		{Options{URL: "redis://:hunter2@eu/x"}, "must look like"},
		{Options{URL: "redis://:hunter2#@eu"}, "must look like"},
		{Options{URL: "eu:7"}, "must look like"},
		{Options{URL: "redis://eu", Port: 7}, "keep one"},
		{Options{Socket: "/s", Hosts: "eu"}, "keep one"},
		{Options{Hosts: "eu,"}, "a host must be"},
		{Options{Hosts: "redis://:hunter2@eu"}, "with -u"},
		{Options{Cert: "c"}, "give both"},
		{Options{CACert: "target.go"}, "no certificate"},
	} {
		cfg, err := test.options.Config()
		got := fmt.Sprintf("%v %q %q %d %v", cfg.Addrs, cfg.User, cfg.Password, cfg.DB, cfg.TLS != nil)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, test.want) || strings.Contains(got, "hunter2") {
			t.Errorf("%+v: got %s, want %s", test.options, got, test.want)
		}
	}
}

func FuzzURL(f *testing.F) {
	f.Add("rediss://app:p%40ss@[::1]:7/3")
	f.Fuzz(func(t *testing.T, url string) {
		if cfg, err := (Options{URL: url}).Config(); err == nil && (len(cfg.Addrs) == 0 || cfg.DB < 0) {
			t.Errorf("got %+v", cfg)
		}
	})
}
