// Package geo is the geometry of Redis's geo commands: the same scores, distances and order of search. Products are
// converted before they are added, so that no processor fuses the two steps and rounds differently.
package geo

import "math"

const (
	maxLongitude = 180
	// maxLatitude is where the Web Mercator projection ends.
	maxLatitude = 85.05112878
	// finest is how often the grid of scores halves each axis.
	finest = 26
)

// Point is a place, in degrees.
type Point struct{ Longitude, Latitude float64 }

// Valid reports whether a point has a score.
func (p Point) Valid() bool {
	return math.Abs(p.Longitude) <= maxLongitude && math.Abs(p.Latitude) <= maxLatitude
}

// Score returns the score of a valid point: the number of its cell in the finest grid.
func (p Point) Score() float64 { return float64(cellAt(p, finest, maxLatitude).number()) }

// Geohash returns the standard name of a valid point, whose grid reaches the poles. Of its eleven letters the last is
// always "0", since a score is not that exact.
func (p Point) Geohash() (name [11]byte) {
	const alphabet = "0123456789bcdefghjkmnpqrstuvwxyz"
	number := cellAt(p, finest, 90).number()
	for i := range 10 {
		name[i] = alphabet[number>>(2*finest-5*(i+1))%32]
	}
	name[10] = alphabet[0]
	return name
}

// PointOf returns the middle of the cell that a score names. Any score gives a valid point, since ZADD can store any.
func PointOf(score float64) Point {
	// Out of range, a conversion depends on the processor. These are the results of Redis on x86-64.
	var number uint64
	switch {
	case score >= 1<<64:
	case score >= 0:
		number = uint64(score)
	default:
		number = uint64(int64(max(score, math.MinInt64)))
	}
	low, high := cell{gather(number >> 1), gather(number), finest}.corners()
	return Point{
		Longitude: min(max((low.Longitude+high.Longitude)/2, -maxLongitude), maxLongitude),
		Latitude:  min(max((low.Latitude+high.Latitude)/2, -maxLatitude), maxLatitude),
	}
}

// cell is a column and row of the grid that halves each axis level times. A point on the eastern or northern edge of the
// map falls in a cell just outside it.
type cell struct {
	x, y  uint32
	level int
}

func cellAt(p Point, level int, latitudes float64) cell {
	index := func(degrees, limit float64) uint32 {
		return uint32((degrees + limit) / (2 * limit) * float64(int(1)<<level))
	}
	return cell{index(p.Longitude, maxLongitude), index(p.Latitude, latitudes), level}
}

// corners returns the south-west and north-east corners.
func (c cell) corners() (low, high Point) {
	edge := func(index uint32, limit float64) float64 {
		return float64(float64(index)/float64(int(1)<<c.level)*(2*limit)) - limit
	}
	return Point{edge(c.x, maxLongitude), edge(c.y, maxLatitude)}, Point{edge(c.x+1, maxLongitude), edge(c.y+1, maxLatitude)}
}

// moved returns a neighbour. Both axes wrap round.
func (c cell) moved(east, north int) cell {
	if east != 0 {
		c.x = (c.x + uint32(east)) % (1 << c.level)
	}
	if north != 0 {
		c.y = (c.y + uint32(north)) % (1 << c.level)
	}
	return c
}

// number interleaves the bits of column and row, so that each cell covers one run of the next grid's numbers.
func (c cell) number() uint64 { return spread(c.x)<<1 | spread(c.y) }

// laneMasks[i] has runs of 2^i ones, with as many zeros between them.
var laneMasks = [...]uint64{
	0x5555555555555555, 0x3333333333333333, 0x0f0f0f0f0f0f0f0f, 0x00ff00ff00ff00ff, 0x0000ffff0000ffff, 0x00000000ffffffff,
}

// spread moves bit i to bit 2i, and gather moves it back.
func spread(n uint32) uint64 {
	wide := uint64(n)
	for i := 4; i >= 0; i-- {
		wide = (wide | wide<<(1<<i)) & laneMasks[i]
	}
	return wide
}

func gather(wide uint64) uint32 {
	wide &= laneMasks[0]
	for i := range 5 {
		wide = (wide | wide>>(1<<i)) & laneMasks[i+1]
	}
	return uint32(wide)
}
