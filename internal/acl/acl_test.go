package acl

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/internal/testkit"
)

func sampleCatalog() *Catalog {
	return NewCatalog([]string{"read", "write"}, []Command{{"get", 1}, {"set", 2}, {"select", 0}, {"config", 0}, {"config|get", 1}, {"config|set", 2}})
}

func sampleUsers() *Users { return NewUsers(sampleCatalog(), "", func() bool { return false }) }

// decisions sums up what a user may do.
func decisions(u *User) (all string) {
	for _, c := range sampleCatalog().commands {
		for _, arg := range []string{"", "a", "b", "0"} {
			for _, use := range []Use{{1, Key, 0}, {1, Key, Read}, {1, Key, Write}, {1, Key, Read | Write}, {1, Channel, 0}, {1, ChannelPattern, 0}} {
				v := u.Check(Call{c.Name, [][]byte{nil, []byte(arg)}, []Use{use}})
				if all += fmt.Sprint(v); u.Unrestricted() && v.Reason != Allowed {
					panic("an unrestricted user was denied")
				}
			}
		}
	}
	return all
}

func TestRulesSurviveTheWireAndTheFile(t *testing.T) {
	rule := rapid.SampledFrom(strings.Fields("on off nopass >p <p reset clearselectors allkeys resetkeys ~a %R~b %W~b %R~* %W~* ~a) &a &? allchannels " +
		"resetchannels +@all -@all +@read -@write +get -get +config -config|set +config|get +select|0 -select (~a (+get +set) &b)"))
	rapid.Check(t, func(t *rapid.T) {
		users := sampleUsers()
		a, _ := users.Set("u", nil)
		for _, rules := range rapid.SliceOfN(rapid.SliceOfN(rule, 1, 3), 1, 12).Draw(t, "changes") {
			before := a.User()
			line := before.String()
			if _, err := users.Set("u", rules); before.String() != line || err != nil && a.User() != before {
				t.Fatalf("%q changed %s in place, or in part", rules, line)
			}
		}
		u := a.User()
		if lent, err := users.catalog.Decode(u.Encoded()); err != nil || decisions(lent) != decisions(u) {
			t.Fatalf("%s became %v on the wire: %v", u, lent, err)
		}
		text, err := users.File()
		if err != nil {
			t.Fatal(err)
		}
		if err := users.Load(ParseFile("f", text), ""); err != nil || users.Find("u").User().String() != u.String() || !a.Deleted() {
			t.Fatalf("%s did not load as it was: %v", text, err)
		}
	})
}

func TestGoldenRules(t *testing.T) {
	users := sampleUsers()
	a, err := users.Set("app", strings.Fields("on >secret %R~a &b +@read -config|get (~* +set +select|0)"))
	if err != nil {
		t.Fatal(err)
	}
	golden := testkit.Golden(t, "rules-v1", a.User().Encoded())
	u, err := users.catalog.Decode(golden)
	if err != nil || decisions(u) != decisions(a.User()) || u.Name() != "app" || bytes.Contains(golden, []byte(hashOf([]byte("secret")))) {
		t.Errorf("%q gave %v and %v", golden, u, err)
	}
	older := NewCatalog([]string{"read", "write"}, []Command{{"get", 1}})
	if u, err := older.Decode(golden); err != nil || u.Check(Call{Command: "get"}).Reason != Allowed {
		t.Errorf("a build with fewer commands: %v", err)
	}
}

func TestABadFileChangesNothingAndShowsNoPassword(t *testing.T) {
	for line, want := range map[string]string{
		"user a on hunter2":          "f:3: Syntax error (rule 2 after",
		"# old\rUSER a hunter2":      "f:4: Syntax error",
		"user a <hunter2":            "f:3: The password you",
		"user a (>hunter2 +get":      "f:3: Unmatched parenthesis",
		"user a (+nope >hunter2)":    "f:3: Unknown command",
		"user a >hunter2 +nope":      "f:3: Error in applying operation '+nope'",
		"hunter2":                    "f:3 should start with user",
		"user default on >hunter2\r": "f:3: Duplicate user 'default'",
	} {
		users := sampleUsers()
		err := users.Load(ParseFile("f", "# a comment\nuser default off\n"+line), "")
		if text := fmt.Sprint(err); !strings.HasPrefix(text, want) || strings.Contains(text, "hunter2") || !users.Default().User().Open() {
			t.Errorf("%s: got %v, want %s", line, err, want)
		}
	}
}

func TestLogGroupsAndIsBounded(t *testing.T) {
	var l Log
	for i, object := range []string{"a", "b", "a", "c", "a", strings.Repeat("x", 2*MaxLogged)} {
		l.Add(Denial{Reason: DeniedKey, Object: object}, "", time.Unix(int64(i*i*6), 0), 3)
	}
	var got string
	for _, e := range l.Latest(10) {
		got += fmt.Sprintf("%d:%.1s*%d/%d ", e.ID, e.Object, e.Count, len(e.Object))
	}
	if want := "4:x*1/4096 3:a*1/1 2:c*1/1 "; got != want || l.Total(DeniedKey) != 6 {
		t.Errorf("got %s, want %s", got, want)
	}
}

func FuzzRules(f *testing.F) {
	f.Add("user a on >p %R~k* &c +@read -get (+set ~x) +select|0\n")
	f.Add(string(sampleUsers().Default().User().Encoded()))
	f.Fuzz(func(t *testing.T, text string) {
		users := sampleUsers()
		_ = users.Load(ParseFile("f", text), "")
		all := users.All()
		if u, err := users.catalog.Decode([]byte(text)); err == nil {
			all = append(all, u)
		}
		for _, u := range all {
			if again, err := users.catalog.Decode(u.Encoded()); err != nil || decisions(again) != decisions(u) {
				t.Errorf("%s became %v: %v", u, again, err)
			}
		}
	})
}
