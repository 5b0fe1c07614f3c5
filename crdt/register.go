package crdt

// Register is a last-writer-wins register.
type Register[T any] struct {
	mark  Mark
	value T
}

// Set writes a value. It has no effect if the register holds a later stamp.
func (r *Register[T]) Set(s Stamp, value T) {
	r.Merge(Register[T]{mark: Mark{Stamp: s}, value: value})
}

// Delete is a write of nothing: it beats every Set up to s, seen or not.
func (r *Register[T]) Delete(s Stamp) {
	r.Merge(Register[T]{mark: Mark{Stamp: s, Removed: true}})
}

// Get returns the value, and whether there is one.
func (r Register[T]) Get() (T, bool) { return r.value, r.mark.Live() }

// Merge keeps the later of the two writes.
func (r *Register[T]) Merge(other Register[T]) {
	if other.mark.Supersedes(r.mark) {
		*r = other
	}
}
