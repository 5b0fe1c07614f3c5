package rdb

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/internal/testkit"
)

func readAll(file []byte, size int64) (entries []Entry, err error) {
	for r := NewReader(bufio.NewReaderSize(bytes.NewReader(file), 16), size); ; {
		e, err := r.Next()
		if errors.Is(err, io.EOF) {
			return entries, nil
		} else if err != nil {
			return entries, err
		}
		entries = append(entries, e)
	}
}

// show makes nil and empty slices alike.
func show(v Value) string {
	text := fmt.Sprintf("%v %q %q %v", v.Type, v.Text, v.Items, v.Scores)
	if v.Stream != nil {
		text += fmt.Sprintf(" %v", *v.Stream)
	}
	return text
}

func texts(words ...string) (items [][]byte) {
	for _, word := range words {
		items = append(items, []byte(word))
	}
	return items
}

func sampleStream() Value {
	return Value{Type: Stream, Stream: &StreamValue{
		Entries: []StreamEntry{{StreamID{1, 9}, texts("f", "1")}, {StreamID{2, 0}, texts("f", "a")}, {StreamID{2, 0}, texts("g", "b", "h", "")}},
		Last:    StreamID{3, 0}, MaxDeleted: StreamID{3, 0}, Added: 4,
		Groups: []Group{{Name: []byte("g"), Last: StreamID{3, 0}, EntriesRead: Unknown, Consumers: []Consumer{
			{Name: []byte("ada"), Seen: 9, Active: 8, Pending: []Delivery{{StreamID{3, 0}, 8, 2}}},
			{Name: []byte("bob"), Seen: 7, Active: 7, Pending: []Delivery{{StreamID{1, 9}, 7, 1}}},
		}}},
	}}
}

func sampleFile(t testing.TB) []byte {
	var file bytes.Buffer
	w := NewWriter(&file)
	err := errors.Join(w.Aux("ctime", "1"), w.Library(library))
	for i, v := range []Value{
		{Text: []byte("300")}, {Type: List, Items: texts("a", "a")}, {Type: Set, Items: texts("a", "1")},
		{Type: SortedSet, Items: texts("a"), Scores: []float64{math.Inf(1)}}, {Type: Hash, Items: texts("f", "v")}, sampleStream(),
	} {
		err = errors.Join(err, w.Key(i/2, []byte(v.Type.String()), v, int64(i)))
	}
	if err = errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func TestFormatsStayAsTheyAre(t *testing.T) {
	if file := sampleFile(t); !bytes.Equal(file, testkit.Golden(t, "file", file)) {
		t.Error("the file has changed")
	}
	if payload := Dump(sampleStream()); !bytes.Equal(payload, testkit.Golden(t, "stream-payload", payload)) {
		t.Error("the payload has changed")
	}
}

func TestEveryCutAndEveryChangedBitIsNoticed(t *testing.T) {
	file := sampleFile(t)
	if entries, err := readAll(file, -1); len(entries) != 8 || err != nil || entries[7].DB != 2 || entries[7].Deadline != 5 {
		t.Fatalf("got %v, %v", entries, err)
	}
	for i := range file {
		_, err := readAll(file[:i], -1)
		if at, ok := errors.AsType[*Error](err); !ok || at.Offset != int64(i) {
			t.Errorf("a cut at %d gave %v", i, err)
		}
		for bit := range 8 {
			damaged := bytes.Clone(file)
			damaged[i] ^= 1 << bit
			if _, err := readAll(damaged, int64(len(damaged))); err == nil {
				t.Errorf("a change of bit %d at %d passed", bit, i)
			}
		}
	}
}

func TestAReaderLeavesWhatFollows(t *testing.T) {
	in := bufio.NewReader(bytes.NewReader(append(sampleFile(t), "rest"...)))
	for r, err := NewReader(in, -1), error(nil); err == nil; {
		_, err = r.Next()
	}
	if rest, _ := io.ReadAll(in); string(rest) != "rest" {
		t.Errorf("%q is left", rest)
	}
}

func sized(s string) string { return string(appendCount(nil, []byte(s))) + s }

// ziplistOf takes elements that are encoded already.
func ziplistOf(elements ...string) string {
	const header = 10
	var body []byte
	last, previous := header, 0
	for _, element := range elements {
		if last = header + len(body); previous < packedLong {
			body = append(body, byte(previous))
		} else {
			body = appendInteger(append(body, packedLong), int64(previous), 4)
		}
		body = append(body, element...)
		previous = header + len(body) - last
	}
	head := appendInteger(appendInteger(appendInteger(nil, int64(header+len(body)+1), 4), int64(last), 4), int64(len(elements)), 2)
	return sized(string(head) + string(body) + "\xff")
}

func listpackOf(words ...string) string {
	var p packer
	p.begin()
	p.every(1, texts(words...))
	return sized(string(p.end()))
}

var long = strings.Repeat("x", 300)

// oldValues has encodings that Redis 7 does not write.
var oldValues = map[string]string{
	"\x03\x03\x01a\x031.5\x01b\xfe\x01c\xff":                                        `zset "" ["a" "b" "c"] [1.5 +Inf -Inf]`,
	"\x09" + sized("\x02\x01f\x01\x02v..\x01g\xfe\x2c\x01\x00\x00\x00"+long+"\xff"): `hash "" ["f" "v" "g" "` + long + `"] []`,
	"\x0a" + ziplistOf("\x01a", "\xf1", "\xfd", "\xfe\x80", "\xc0\x00\x80", "\xf0\xff\xff\xff", "\xd0\x00\x00\x01\x00",
		"\xe0\x00\x00\x00\x00\x01\x00\x00\x00", "\x41\x2c"+long, "\x80\x00\x00\x00\x01z"): `list "" ["a" "0" "12" "-128" "-32768" "-1" "65536" "4294967296" "` + long + `" "z"] []`,
	"\x0c" + ziplistOf("\x01a", "\xf3", "\x01b", "\x03inf"):            `zset "" ["a" "b"] [2 +Inf]`,
	"\x0d" + ziplistOf("\x01f", "\x00"):                                `hash "" ["f" ""] []`,
	"\x0e\x03" + ziplistOf("\x01a") + ziplistOf() + ziplistOf("\x01b"): `list "" ["a" "b"] []`,
	"\x14" + listpackOf("a", "-5000"):                                  `set "" ["a" "-5000"] []`,
	"\x0f\x01" + sized(string(appendRawID(nil, StreamID{5, 0}))) + listpackOf("1", "0", "1", "f", "0", "2", "0", "0", "v", "4") +
		"\x01\x05\x00\x01\x01g\x05\x00\x00\x00": `stream "" [] [] {[{{5 0} [[102] [118]]}] {5 0} {0 0} 1 [{[103] {5 0} 1 []}]}`,
}

func TestOldEncodings(t *testing.T) {
	for body, want := range oldValues {
		if v, err := ReadDump(seal([]byte(body), 9)); err != nil || show(v) != want {
			t.Errorf("got %s, %v\nwant %s", show(v), err, want)
		}
	}
}

func TestUnsoundValuesAreRefused(t *testing.T) {
	stream := func(change func(*StreamValue)) string {
		v := sampleStream()
		change(v.Stream)
		return string(appendValue([]byte{codeStream2}, v))
	}
	for body, want := range map[string]string{
		"\x02\x02\x011\xc0\x01":                                "a member comes twice",
		"\x10" + listpackOf("f", "1", "f", "2"):                "a field comes twice",
		"\x10" + listpackOf("f"):                               "has no value",
		"\x11" + listpackOf("m", "nan"):                        "not a number",
		"\x05\x01\x01m\x01\x00\x00\x00\x00\x00\xf8\x7f":        "not a number",
		"\x0b" + sized("\x02\x00\x00\x00\x02\x00\x00\x00aaaa"): "out of order",
		"\x01\x00": "empty",
		"\x08":     "not a known type",
		stream(func(s *StreamValue) { s.Last.Ms = 1 }):                                   "out of order",
		stream(func(s *StreamValue) { s.Entries[0].ID.Ms = 7 }):                          "out of order",
		stream(func(s *StreamValue) { s.Entries[1].Fields = nil }):                       "a node of a stream is damaged",
		stream(func(s *StreamValue) { s.Groups = append(s.Groups, s.Groups[0]) }):        "group comes twice",
		stream(func(s *StreamValue) { s.Groups[0].Consumers[1].Name = []byte("ada") }):   "consumer comes twice",
		stream(func(s *StreamValue) { s.Groups[0].Consumers[1].Pending[0].ID = s.Last }): "pending entry comes twice",
	} {
		if _, err := ReadDump(seal([]byte(body), writtenVersion)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v, want %q", body, err, want)
		}
	}
}

const (
	moduleData = "\x81\x45\xe2\x52\x38\xdf\x91\x2c\x03" + "\x02\x07" + "\x03ffff" + "\x04dddddddd" + "\x05\x01s" + "\x00"
	// oddFile has every operation, data that must be stepped over, and no checksum.
	oddFile = "REDIS0012\xf7" + moduleData + "\xfe\x20\xfb\x01\x00\xf4\x01\x01\x00\x07\x01j" + moduleData +
		"\x18\x01h12345678\x01\x00\x01f\x01v\x19\x01p12345678\x00\x02\x01e\x00" +
		"\xfd\x02\x00\x00\x00\xf8\x05\xf9\x06\x00\x00\x01v\xff\x00\x00\x00\x00\x00\x00\x00\x00"
)

func TestWhatIsNotAKeyIsNamed(t *testing.T) {
	entries, err := readAll([]byte(oddFile), -1)
	var got []string
	for _, e := range entries {
		got = append(got, fmt.Sprintf("%d %s: %s%d %d %d", e.Kind, e.Name(), e.What, e.Deadline, e.Idle, e.Freq))
	}
	const want = `4 the file: data of the module type ReJSON-RL0 -1 -1
4 key "j" of database 32: data of the module type ReJSON-RL0 -1 -1
4 key "h" of database 32: a hash with TTLs on its fields0 -1 -1
4 key "p" of database 32: a hash with TTLs on its fields0 -1 -1
3 key "e" of database 32: 0 -1 -1
0 key "" of database 32: 2000 5 6`
	if text := strings.Join(got, "\n"); text != want || err != nil {
		t.Errorf("got\n%s\n%v", text, err)
	}
}

func drawValue(t *rapid.T) Value {
	text := rapid.OneOf(rapid.SliceOfN(rapid.Byte(), 0, 80),
		rapid.Map(rapid.Int64(), func(n int64) []byte { return strconv.AppendInt(nil, n, 10) }),
		rapid.Map(rapid.SampledFrom([]int{125, 126, 4095, 4096, 16377, 16378, 16379}), func(n int) []byte { return make([]byte, n) }))
	v := Value{Type: Type(rapid.IntRange(0, int(Types)-1).Draw(t, "type"))}
	switch v.Type {
	case String:
		return Value{Text: text.Draw(t, "text")}
	case Stream:
		v = sampleStream()
	}
	for _, name := range rapid.SliceOfNDistinct(text, 1, 12, func(b []byte) string { return string(b) }).Draw(t, "names") {
		switch s := v.Stream; v.Type {
		case Stream:
			s.Last = StreamID{s.Last.Ms + rapid.Uint64Range(1, 1<<60).Draw(t, "ms"), rapid.Uint64().Draw(t, "seq")}
			s.Entries = append(s.Entries, StreamEntry{s.Last, [][]byte{name[:min(len(name), 1)], name}})
		case Hash:
			v.Items = append(v.Items, name, text.Draw(t, "value"))
		case SortedSet:
			v.Scores = append(v.Scores, rapid.Float64().Draw(t, "score"))
			fallthrough
		default:
			v.Items = append(v.Items, name)
		}
	}
	return v
}

func TestValuesReadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		v := drawValue(t)
		if got, err := ReadDump(Dump(v)); err != nil || show(got) != show(v) {
			t.Fatalf("got %s, %v", show(got), err)
		}
	})
}

// FuzzReader checks that memory follows the bytes that exist, and not the lengths that they claim.
func FuzzReader(f *testing.F) {
	const header, huge = "REDIS0009", "\x80\x7f\xff\xff\xff"
	f.Add(sampleFile(f))
	f.Add([]byte(oddFile))
	for body := range oldValues {
		f.Add([]byte(header + body[:1] + "\x01k" + body[1:]))
	}
	for code := range byte(codePackedTTL + 1) {
		f.Add(append([]byte(header), code, 1, 'k', 0x80, 0x7f, 0xff, 0xff, 0xff))
	}
	f.Add([]byte(header + "\x00\x01k\xc3\x02" + huge + "\x00a"))
	f.Add([]byte(header + "\x0b\x01k" + sized("\x08\x00\x00\x00\xff\xff\xff\x7f")))
	f.Fuzz(func(t *testing.T, file []byte) {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		entries, _ := readAll(file, -1)
		// Compression gives up to 88 bytes for one, and two of those can be an element.
		if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 1<<20+16<<10*uint64(len(file)) {
			t.Fatalf("%d bytes took %d", len(file), after.TotalAlloc-before.TotalAlloc)
		}
		for _, e := range entries {
			if e.Kind != KindKey {
				continue
			}
			if again, err := ReadDump(Dump(e.Value)); err != nil || show(again) != show(e.Value) {
				t.Fatalf("%s came back as %s, %v", show(e.Value), show(again), err)
			}
		}
	})
}
