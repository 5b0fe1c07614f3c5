package buffers

import "testing"

func TestEverySizeGetsRoomAndLittleMore(t *testing.T) {
	for size := 0; size < 3<<maxBits; size += 1 + size/11 {
		for _, size := range []int{size, size &^ 511, size | 511} {
			b := Get(size)
			if len(b) != 0 || cap(b) < size || cap(b) > size+size/4 {
				t.Fatalf("for %d bytes: length %d, room %d", size, len(b), cap(b))
			}
			Put(append(b, 1))
			// One that is not of a class must not be handed out as if it were.
			Put(make([]byte, cap(b)*15/16))
		}
	}
}

func TestALargeBufferIsKeptOnlyWhileItIsUsed(t *testing.T) {
	const kept = 100
	for _, c := range []struct{ used, room, want int }{{0, kept, kept}, {500, 1000, 1000}, {50, 1000, 0}} {
		if b := Reuse(make([]byte, c.used, c.room), kept); len(b) != 0 || cap(b) != c.want {
			t.Errorf("%+v: length %d, room %d", c, len(b), cap(b))
		}
	}
}
