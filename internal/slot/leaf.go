package slot

const (
	// pageLimit is the size past which a page of several slots is split. One that is
	// being filled in order may take up to longPage, since it will end up full.
	pageLimit, longPage = 1280, 4096
	// longSlot is the size of slot from which that is allowed: a page is searched slot by slot.
	longSlot = 56
	// growth is the spare room that a page gets when it is reallocated. In a tree of
	// roomyFrom bytes it gets all that it can use, so that writes make no garbage.
	growth, roomyFrom = 192, 16 << 10
	// inOrder is the streak from which a page counts as being filled in order.
	inOrder = 3
)

func (n *node) page() page { return n.room[n.lead:] }

// find is its page's, from the latest add on if the key is not before that.
func (n *node) find(key []byte) (start, end int) {
	p := n.page()
	if from := int(n.wrote); from > 0 && n.streak != 0 {
		if at, body, _ := p.bounds(from); string(p[at:body]) <= string(key) {
			return p.find(from, key)
		}
	}
	return p.find(0, key)
}

// write puts a slot at a place in a leaf, whose sum already counts it. If it does not fit,
// write leaves the page alone and reports that.
func (t *Tree) write(n *node, at *place, s *Slot) (overflows bool) {
	p, size, wrote := n.page(), s.size(), int(n.wrote)
	grows := size - (at.end - at.start)
	if grows == 0 {
		s.encode(p[at.start:at.end])
		return false
	}
	total, room := len(p)+grows, cap(n.room)
	switch {
	case at.end == at.start:
		n.streak, wrote = n.streakWith(at.start), at.start
	case wrote > at.start:
		wrote += grows
	case wrote >= total:
		wrote = 0
	}
	switch atEdge := at.start == 0 || at.end == len(p); {
	case grows > 0 && total > pageLimit && (total > room || room > longPage) && n.sum.Count(Any) > 1:
		return true
	case total > room && t.roomy():
		t.move(n, at, s, max(total, pageLimit))
	case total > room:
		t.move(n, at, s, max(min(total+growth, pageLimit), total))
	case room > max(2*total, longPage), grows < 0 && !atEdge && room > 3*(total+growth):
		t.move(n, at, s, total+growth)
	default:
		s.encode(n.stretch(at.start, at.end, size))
	}
	n.wrote = int32(wrote)
	return false
}

// streakWith returns what the streak becomes with an add at an offset.
func (n *node) streakWith(start int) int8 {
	switch p, wrote := n.page(), int(n.wrote); {
	case start == wrote:
		return max(min(n.streak, 0)-1, -inOrder)
	case start > wrote && start == p.next(wrote):
		return min(max(n.streak, 0)+1, inOrder)
	}
	return 0
}

// move does a write by copying the page to a new room.
func (t *Tree) move(n *node, at *place, s *Slot, size int) {
	old := *n
	t.furnish(n, size)
	n.room = old.page().splice(n.room, at.start, at.end, s)
	t.vacate(&old)
}

// stretch gives the span [start, end) of the page a new size, which the room must allow, and
// returns it. It moves the shorter side if it can, so a write at either end moves nothing.
func (n *node) stretch(start, end, size int) []byte {
	p, room, was := n.page(), n.room[:cap(n.room)], int(n.lead)
	tail := len(p) - end
	spare, lead := len(room)-start-size-tail, was
	if start < tail {
		lead += end - start - size
	}
	switch {
	case len(room) > longPage:
		lead = 0
	case lead >= 0 && lead <= spare:
	case start == 0:
		lead = spare
	case tail == 0:
		lead = 0
	default:
		lead = spare / 2
	}
	if lead < was {
		copy(room[lead:], p[:start])
	}
	if to := lead + start + size; to != was+end {
		copy(room[to:], p[end:])
	}
	if lead > was {
		copy(room[lead:], p[:start])
	}
	n.room, n.lead = room[:lead+start+size+tail], uint16(lead)
	return room[lead+start:][:size]
}

// splitLeaf does a write that overflows, and returns the new right sibling. Adds that come
// in order leave full pages behind them.
func (t *Tree) splitLeaf(n *node, at *place, s *Slot, h Hasher) node {
	var buf [longPage + pageLimit]byte
	room, after := page(buf[:]), at.start+s.size()
	if total := len(n.page()) - at.end + after; total > len(room) {
		room = newPage(total)
	}
	whole := n.page().splice(room, at.start, at.end, s)
	ordered := at.start == at.end && (n.streak == inOrder || n.streak == -inOrder)
	cut := whole.next(0)
	switch {
	case !ordered:
		for next := whole.next(cut); cut < len(whole)/2 && next < len(whole); next = whole.next(cut) {
			cut = next
		}
	case at.start == 0 || n.streak > 0 && after < len(whole):
		cut = after
	default:
		cut = at.start
	}
	key, body, _ := whole.bounds(cut)
	right := node{low: string(whole[key:body])}
	written, other, sizes := n, &right, [2]int{}
	parts, offset := [2]page{whole[:cut], whole[cut:]}, at.start
	if at.start >= cut {
		written, other, parts[0], parts[1], offset = other, written, parts[1], parts[0], at.start-cut
	}
	switch {
	case !t.roomy():
	case !ordered:
		sizes = [2]int{pageLimit, pageLimit}
	case len(whole) >= longSlot*n.sum.Count(Any):
		sizes[0] = longPage
	default:
		sizes[0] = pageLimit
	}
	old := *n
	t.lodge(other, parts[1], sizes[1], &old)
	t.lodge(written, parts[0], sizes[0], &old)
	t.vacate(&old)
	t.bytes += nodeBytes
	other.wrote, other.streak, written.wrote, written.streak = 0, 0, int32(offset), old.streak

	// Hash only the smaller side; the other is the difference.
	small, large := &right, n
	if len(n.room) < len(right.room) {
		small, large = n, &right
	}
	large.sum = old.sum
	small.sum = small.page().sum(h)
	large.sum.add(&small.sum, -1)
	return right
}

// lodge copies p to a leaf, with room for size bytes. It takes the room of old if that is about right.
func (t *Tree) lodge(n *node, p page, size int, old *node) {
	if size = max(size, len(p)); suits(cap(old.room), size) {
		n.room, n.lead, n.pooled = old.room[:0], 0, old.pooled
		old.room, old.pooled = nil, false
	} else {
		t.furnish(n, size)
	}
	n.room = append(n.room, p...)
}
