package wire

import "testing"

func FuzzFieldsReadBack(f *testing.F) {
	f.Add(uint64(300), "text", true, uint(3))
	f.Fuzz(func(t *testing.T, n uint64, text string, flag bool, cut uint) {
		var w Writer
		w.Number(n)
		w.Text(text)
		w.Flag(flag)
		w.Word(n)
		read := func(r *Reader) bool {
			same := r.Number() == n && r.Text() == text && r.Flag() == flag && r.Word() == n
			return r.End() == nil && same
		}
		if !read(Read(w)) || read(Read(w[:cut%uint(len(w))])) || read(Read(append(w, 0))) {
			t.Errorf("%x is not read back, or is read when cut short or extended", w)
		}
	})
}

func TestACountCannotExceedItsInput(t *testing.T) {
	if r := Read([]byte{3, 0, 0}); r.Count() != 0 || r.End() == nil {
		t.Error("three items fit in two bytes")
	}
}
