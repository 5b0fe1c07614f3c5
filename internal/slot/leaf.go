package slot

const (
	// pageLimit is the size past which a page of several slots is split. One that is
	// being filled in order may take up to longPage, since it will end up full.
	pageLimit, longPage = 1280, 4096
	// longSlots bounds the slots of a long page, which are searched one by one.
	longSlots = 48
	// growth is the spare room that a page gets when it is reallocated. In a tree of
	// roomyFrom bytes it gets all that it can use, so that writes make no garbage.
	growth, roomyFrom = 192, 16 << 10
	// inOrder is the streak from which a page counts as being filled in order.
	inOrder = 3
)

// find is its page's, from the latest add on if the key is not before that.
func (n *node) find(key []byte) (start, end int) {
	if from := int(n.wrote); from > 0 && n.streak != 0 {
		if at, body, _ := n.page.bounds(from); string(n.page[at:body]) <= string(key) {
			return n.page.find(from, key)
		}
	}
	return n.page.find(0, key)
}

// write puts a slot at a place in a leaf, whose sum already counts it. If it does not fit,
// write leaves the page alone and reports that.
func (n *node) write(at *place, s *Slot, roomy bool) (overflows bool) {
	p, size, wrote := n.page, s.size(), int(n.wrote)
	grows := size - (at.end - at.start)
	total, room := len(p)+grows, p
	if at.end == at.start && size > 0 {
		switch {
		case len(p) > 0 && at.start == p.next(wrote):
			n.streak = min(max(n.streak, 0)+1, inOrder)
		case at.start == wrote:
			n.streak = max(min(n.streak, 0)-1, -inOrder)
		default:
			n.streak = 0
		}
		wrote = at.start
	} else if wrote > at.start {
		wrote += grows
	} else if wrote >= total {
		wrote = 0
	}
	limit := pageLimit
	if cap(p) <= longPage {
		limit = max(limit, cap(p))
	}
	switch atEdge := at.start == 0 || at.end == len(p); {
	case grows > 0 && total > limit && n.sum.Count(Any) > 1:
		return true
	case total > cap(p) && roomy:
		room = newPage(max(total, pageLimit))
	case total > cap(p):
		room = newPage(max(min(total+growth, pageLimit), total))
	case cap(p) > max(2*total, longPage), grows < 0 && !atEdge && cap(p) > 3*(total+growth):
		room = newPage(total + growth)
	}
	n.page, n.wrote = p.splice(room, at.start, at.end, s), int32(wrote)
	return false
}

// splitLeaf does a write that overflows, and returns the new right sibling. Adds that come
// in order leave full pages behind them.
func (n *node) splitLeaf(at *place, s *Slot, roomy bool, h Hasher) node {
	var buf [longPage + pageLimit]byte
	room, after := page(buf[:]), at.start+s.size()
	if total := len(n.page) - at.end + after; total > len(room) {
		room = newPage(total)
	}
	whole := n.page.splice(room, at.start, at.end, s)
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
	if roomy && ordered {
		sizes[0] = min(max(len(whole)/n.sum.Count(Any)*longSlots, pageLimit), longPage)
	} else if roomy {
		sizes = [2]int{pageLimit, pageLimit}
	}
	old, streak := n.page, n.streak
	other.page, old = parts[1].into(old, sizes[1])
	written.page, _ = parts[0].into(old, sizes[0])
	other.wrote, other.streak, written.wrote, written.streak = 0, 0, int32(offset), streak

	// Hash only the smaller side; the other is the difference.
	small, large := &right, n
	if len(n.page) < len(right.page) {
		small, large = n, &right
	}
	large.sum = n.sum
	small.sum = small.page.sum(h)
	large.sum.add(&small.sum, -1)
	return right
}

// into copies p to a page with room for size bytes: to old if that is about right. It
// returns old too, unless it used it.
func (p page) into(old page, size int) (copied, unused page) {
	if size = max(size, len(p)); size <= cap(old) && cap(old) <= size+size/8 {
		return append(old[:0], p...), nil
	}
	return append(newPage(size), p...), old
}
