package geo

import "slices"

// SortFirst puts the n least items first, in order. Items that compare equal, as members at one place do, come out as
// they do in Redis: it sorts stably when it wants all, and otherwise by the quicksort of Bentley and McIlroy
// ("Engineering a Sort Function", 1993), leaving out the parts past n.
func SortFirst[T any](items []T, n int, compare func(a, b T) int) {
	if n >= len(items) {
		slices.SortStableFunc(items, compare)
		return
	}
	quicksort(items, n, compare)
}

func quicksort[T any](items []T, n int, compare func(a, b T) int) {
	const fewest = 7
	for n > 0 {
		if len(items) < fewest {
			slices.SortStableFunc(items, compare)
			return
		}
		pivot := len(items) / 2
		if len(items) > fewest {
			pivot = choosePivot(items, compare)
		}
		less, greater := partition(items, pivot, compare)
		quicksort(items[:less], n, compare)
		items, n = items[len(items)-greater:], n-(len(items)-greater)
	}
}

// choosePivot takes the median of three items or, among many, of three such medians.
func choosePivot[T any](items []T, compare func(a, b T) int) int {
	median := func(a, b, c int) int {
		first, second, outer := compare(items[a], items[b]), compare(items[b], items[c]), compare(items[a], items[c])
		switch {
		case first < 0 && second < 0, first >= 0 && second > 0:
			return b
		case (first < 0) == (outer < 0):
			return c
		}
		return a
	}
	middle, last := len(items)/2, len(items)-1
	if len(items) <= 40 {
		return median(0, middle, last)
	}
	d := len(items) / 8
	return median(median(0, d, 2*d), median(middle-d, middle, middle+d), median(last-2*d, last-d, last))
}

// partition moves the items less than the pivot to the front and the greater ones to the back, and counts both.
func partition[T any](items []T, pivot int, compare func(a, b T) int) (less, greater int) {
	swap := func(i, j, n int) {
		for k := range n {
			items[i+k], items[j+k] = items[j+k], items[i+k]
		}
	}
	swap(0, pivot, 1)
	// Items equal to the pivot gather at both ends until the two scans meet.
	front, back := 1, len(items)-1
	up, down := front, back
	for up <= down {
		if order := compare(items[up], items[0]); order <= 0 {
			if order == 0 {
				swap(front, up, 1)
				front++
			}
			up++
			continue
		}
		switch order := compare(items[down], items[0]); {
		case order == 0:
			swap(down, back, 1)
			back--
		case order < 0:
			swap(up, down, 1)
			up++
		}
		down--
	}
	less, greater = up-front, back-down
	n := min(front, less)
	swap(0, up-n, n)
	n = min(greater, len(items)-1-back)
	swap(up, len(items)-n, n)
	return less, greater
}
