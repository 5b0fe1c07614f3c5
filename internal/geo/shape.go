package geo

import (
	"math"
	"slices"
)

const (
	// earthRadius is that of the sphere on which Redis measures, in metres.
	earthRadius = 6372797.560856
	// halfMap is half the width of the Mercator map, in metres.
	halfMap = 20037726.37
	degree  = math.Pi / 180
)

// Distance returns the metres between two points along a great circle. Its last digits depend on the processor.
func Distance(a, b Point) float64 { return haversine(a, b, math.Sin, math.Cos, math.Asin) }

// ExactDistance is a slower Distance for when all digits show. Each step is rounded correctly, as it nearly always is in
// the C library that Redis uses.
func ExactDistance(a, b Point) float64 { return haversine(a, b, exactSin, exactCos, exactAsin) }

func haversine(a, b Point, sin, cos, asin func(float64) float64) float64 {
	across := sin((radians(b.Longitude) - radians(a.Longitude)) / 2)
	if across == 0 {
		return alongMeridian(a, b)
	}
	from, to := radians(a.Latitude), radians(b.Latitude)
	up := sin((to - from) / 2)
	square := float64(up*up) + float64(cos(from)*cos(to)*across*across)
	return 2 * earthRadius * asin(min(math.Sqrt(square), 1))
}

func alongMeridian(a, b Point) float64 {
	return earthRadius * math.Abs(radians(b.Latitude)-radians(a.Latitude))
}

func radians(degrees float64) float64 { return float64(degrees * degree) }

// Shape is a circle or a box to search.
type Shape struct {
	Centre Point
	Box    bool
	// Radius is that of a circle; Width and Height are those of a box. All count in a Unit of so many metres.
	Radius, Width, Height, Unit float64
}

// Contains reports whether a point is in the shape and, if so, its Distance from the centre.
func (s *Shape) Contains(p Point) (metres float64, inside bool) {
	if !s.Box {
		return within(s.Centre, p, s.Radius*s.Unit)
	}
	if alongMeridian(p, s.Centre) > s.Height*s.Unit/2 {
		return 0, false
	}
	if _, inside = within(p, Point{s.Centre.Longitude, p.Latitude}, s.Width*s.Unit/2); !inside {
		return 0, false
	}
	return Distance(s.Centre, p), true
}

// within takes care over a point on the very edge, which a radius from STOREDIST puts there.
func within(a, b Point, limit float64) (metres float64, inside bool) {
	if metres = Distance(a, b); math.Abs(metres-limit) < limit*1e-12 {
		metres = ExactDistance(a, b)
	}
	return metres, metres <= limit
}

// Span is the scores from Low up to but not including High.
type Span struct{ Low, High float64 }

// Spans returns the scores to search for the points of a shape: those of the cell at its centre, and of the neighbours
// that it reaches into. Their order is the order of an unsorted reply.
func (s *Shape) Spans() []Span {
	southWest, northEast := s.bounds()
	centre := cellAt(s.Centre, s.level(), maxLatitude)
	low, _ := centre.moved(-1, -1).corners()
	_, high := centre.moved(1, 1).corners()
	if centre.level > 1 && (high.Latitude < northEast.Latitude || low.Latitude > southWest.Latitude ||
		high.Longitude < northEast.Longitude || low.Longitude > southWest.Longitude) {
		centre = cellAt(s.Centre, centre.level-1, maxLatitude)
	}
	low, high = centre.corners()
	spans := make([]Span, 0, 9)
	for _, to := range [...]struct{ east, north int }{{0, 0}, {0, 1}, {0, -1}, {1, 0}, {-1, 0}, {1, 1}, {-1, 1}, {1, -1}, {-1, -1}} {
		needless := to.north < 0 && low.Latitude < southWest.Latitude || to.north > 0 && high.Latitude > northEast.Latitude ||
			to.east < 0 && low.Longitude < southWest.Longitude || to.east > 0 && high.Longitude > northEast.Longitude
		if centre.level == 1 || !needless {
			number, finer := centre.moved(to.east, to.north).number(), 2*(finest-centre.level)
			spans = append(spans, Span{float64(number << finer), float64((number + 1) << finer)})
		}
	}
	// In the coarsest grid, opposite neighbours are one cell.
	return slices.Compact(spans)
}

// bounds returns the corners of a box of degrees that holds the shape.
func (s *Shape) bounds() (southWest, northEast Point) {
	across, up := s.Radius, s.Radius
	if s.Box {
		across, up = s.Width/2, s.Height/2
	}
	c := s.Centre
	latitudes := s.Unit * up / earthRadius / degree
	poleward := c.Latitude + latitudes
	if c.Latitude < 0 {
		poleward = c.Latitude - latitudes
	}
	longitudes := s.Unit * across / earthRadius / math.Cos(radians(poleward)) / degree
	return Point{c.Longitude - longitudes, c.Latitude - latitudes}, Point{c.Longitude + longitudes, c.Latitude + latitudes}
}

// level picks a grid whose cells are about the size of the shape.
func (s *Shape) level() int {
	reach := s.Radius
	if s.Box {
		reach = math.Sqrt(float64(s.Width/2*(s.Width/2)) + float64(s.Height/2*(s.Height/2)))
	}
	if reach *= s.Unit; reach == 0 {
		return finest
	}
	level := -1
	for ; reach < halfMap; reach *= 2 {
		level++
	}
	// Cells narrow towards the poles.
	for _, latitude := range [...]float64{66, 80} {
		if math.Abs(s.Centre.Latitude) > latitude {
			level--
		}
	}
	return min(max(level, 1), finest)
}
