package transport

import (
	"bytes"
	"math/rand/v2"
	"testing"

	protobuf "google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/proto"
)

func noise(seed byte, n int) []byte {
	msg := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(msg)
	return msg
}

func TestFramesRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var a assembler
		for i := range 3 {
			size := rapid.IntRange(0, 6).Draw(t, "frames")*frameBytes + rapid.IntRange(-2, 2).Draw(t, "extra")
			want := noise(byte(i), max(size, 0))
			var got [][]byte
			for f := range frames(want) {
				msg, done, err := a.add(f)
				if err != nil {
					t.Fatal(err)
				}
				if done {
					got = append(got, msg)
				}
			}
			if len(got) != 1 || !bytes.Equal(got[0], want) {
				t.Fatalf("%d bytes came back as %d messages, or changed", len(want), len(got))
			}
		}
	})
}

func FuzzAssembler(f *testing.F) {
	f.Add([]byte{0x0a, 1, 'a', 0x10, 1}, []byte{0x0a, 1, 'b'})
	f.Add([]byte{0x0a, 1, 'a', 0x10, 5}, []byte{0x0a, 1, 'b'})
	f.Add([]byte{0x0a, 1, 'a', 0x10, 0xff, 0xff, 0xff, 0xff, 0x03}, []byte{})
	f.Fuzz(func(t *testing.T, first, second []byte) {
		var a assembler
		var announced uint64
		for _, data := range [][]byte{first, second} {
			var frame proto.StreamFrame
			if protobuf.Unmarshal(data, &frame) != nil {
				return
			}
			if a.remaining == 0 {
				announced = uint64(len(frame.Data)) + frame.Remaining
			}
			msg, done, err := a.add(&frame)
			if err != nil {
				return
			}
			if done && uint64(len(msg)) != announced {
				t.Fatalf("a message of %d bytes was announced as %d", len(msg), announced)
			}
			if cap(a.partial) > 4*(len(first)+len(second)) {
				t.Fatalf("holds %d bytes for what was only announced", cap(a.partial))
			}
		}
	})
}

func TestQueueBounds(t *testing.T) {
	q := newQueue()
	small, half, oversized := []byte("x"), make([]byte, queueBytes/2), make([]byte, queueBytes+1)
	expect := func(what string, msg []byte, want bool) {
		t.Helper()
		if q.push(msg) != want {
			t.Fatalf("%s: taken = %v", what, !want)
		}
	}
	expect("while down", small, false)
	q.reset(true)
	expect("oversized, when empty", oversized, true)
	expect("a second oversized", oversized, false)
	expect("behind an oversized", half, true)
	expect("past the bound", half, false)
	q.pop()
	expect("oversized, behind another", oversized, false)
	q.pop()
	expect("after draining", half, true)
}
