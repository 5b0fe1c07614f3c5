package store

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/internal/wire"
)

func imageStore(seed uint64) *Store { return New(Config{Origin: 1, Partitions: 1, Seed: seed}) }

func inImageStore(s *Store, wall int64, do func(*Tx)) {
	t := s.NewTx()
	t.AddAll()
	t.Begin(wall)
	defer t.Commit()
	do(t)
}

func imageOf(s *Store) (all wire.Writer) {
	for im := s.Image(); ; {
		piece := im.Next()
		if piece == nil {
			return all
		}
		all.Bytes(piece)
	}
}

func fromImage(image []byte, seed uint64) (*Store, error) {
	s := imageStore(seed)
	l := s.LoadImage()
	defer l.Done()
	for r := wire.Read(image); r.More(); {
		if err := l.Add(r.Bytes()); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// shownBy lists what a client could see of the keys that the tests use.
func shownBy(s *Store) string {
	var text strings.Builder
	inImageStore(s, 0, func(t *Tx) {
		for _, key := range []string{"hash", "set", "list"} {
			t.Each([]byte(key), func(el Element) bool {
				fmt.Fprintf(&text, "%s=%s ", el.Name, el.Value)
				return true
			})
		}
		sketch, _ := t.Get([]byte("sketch"))
		fmt.Fprintf(&text, "%x %x %d", sketch, t.Digest(), t.Size(t.selected).Keys)
	})
	return text.String()
}

// Collections swell past the sizes of a piece and of keeping order, and shrink again.
func TestAStoreLoadedFromImagesStaysEqual(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	kept, loaded := imageStore(1), imageStore(2)
	for round := range 40 {
		seed, grows := rng.Uint64(), round%10 < 4
		for _, s := range []*Store{kept, loaded} {
			rng, wall := rand.New(rand.NewPCG(seed, 0)), int64(1+round/2)*1e6
			s.ExpireAll(wall)
			inImageStore(s, wall, func(t *Tx) {
				for range 400 {
					name := fmt.Append(nil, rng.IntN(2000))
					if grows || rng.IntN(20) == 0 {
						t.PutField([]byte("hash"), name, bytes.Repeat(name, 20))
						t.AddMember([]byte("set"), name)
						t.Push([]byte("list"), name, rng.IntN(2) == 0)
						t.Set(name, name, t.Now()+rng.Int64N(3))
						continue
					}
					for _, key := range [][]byte{[]byte("hash"), []byte("set"), []byte("list")} {
						if n := t.Len(key); n > 30 {
							t.RemoveRange(key, rng.IntN(n), 1)
						}
					}
				}
				_, _ = t.AddToSketch([]byte("sketch"), [][]byte{fmt.Append(nil, round)}, 3000)
				if round%3 == 0 {
					_, _ = t.CountSketch([]byte("sketch"))
					t.Swap(1, 2+round%5)
				}
			})
		}
		var err error
		if loaded, err = fromImage(imageOf(loaded), rng.Uint64()); err != nil {
			t.Fatal(err)
		}
		if got, want := shownBy(loaded), shownBy(kept); got != want {
			t.Fatalf("after round %d:\n got %.300s\nwant %.300s", round, got, want)
		}
	}
}

func smallImageStore() *Store {
	s := imageStore(1)
	inImageStore(s, 1e9, func(t *Tx) {
		t.Set([]byte("string"), []byte("v"), 5000)
		for _, name := range [][]byte{[]byte("z"), []byte("a"), []byte("m")} {
			t.PutField([]byte("hash"), name, name)
			t.AddMember([]byte("set"), name)
			t.Push([]byte("list"), name, true)
		}
		t.CountFieldTo([]byte("hash"), []byte("n"), 7)
		_, _ = t.AddToSketch([]byte("sketch"), [][]byte{[]byte("x")}, 3000)
		_, _ = t.CountSketch([]byte("sketch"))
		t.Swap(1, 2)
	})
	return s
}

func TestGoldenImage(t *testing.T) {
	want := smallImageStore()
	got, err := fromImage(testkit.Golden(t, "image-v1", imageOf(want)), 2)
	if err != nil || shownBy(got) != shownBy(want) || got.Clock() != want.Clock() {
		t.Errorf("the golden image loads differently: %v", err)
	}
}

// Whatever loads can be read, and makes an image that loads the same.
func FuzzImage(f *testing.F) {
	f.Add([]byte(imageOf(smallImageStore())))
	f.Fuzz(func(t *testing.T, image []byte) {
		s, err := fromImage(slices.Clone(image), 1)
		if err != nil {
			return
		}
		if again, err := fromImage(imageOf(s), 2); err != nil || shownBy(again) != shownBy(s) {
			t.Errorf("the second load differs: %v", err)
		}
	})
}
