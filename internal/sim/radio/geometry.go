package radio

import "math"

// A Point is x and y.
type Point [2]float64

func (p Point) distance(o Point) float64 { return math.Hypot(p[0]-o[0], p[1]-o[1]) }

func (p Point) toward(o Point, share float64) Point {
	return Point{p[0] + share*(o[0]-p[0]), p[1] + share*(o[1]-p[1])}
}

// leftOf reports whether p is strictly left of the line from a to b.
func (p Point) leftOf(a, b Point) bool { return (b[0]-a[0])*(p[1]-a[1]) > (b[1]-a[1])*(p[0]-a[0]) }

// crosses counts a path through the joint of two walls as crossing just one of them.
func crosses(a, b, from, to Point) bool {
	return from.leftOf(a, b) != to.leftOf(a, b) && a.leftOf(from, to) != b.leftOf(from, to)
}

// A Polygon lists its corners in order.
type Polygon []Point

// Contains reports whether a point is inside or on an edge, where cells are often mounted.
func (poly Polygon) Contains(p Point) (inside bool) {
	for i, a := range poly {
		b := poly[(i+1)%len(poly)]
		if a.distance(p)+p.distance(b)-a.distance(b) < 1e-9 {
			return true
		}
		if (a[1] > p[1]) != (b[1] > p[1]) && p[0] < a[0]+(b[0]-a[0])*(p[1]-a[1])/(b[1]-a[1]) {
			inside = !inside
		}
	}
	return inside
}

// Bounds returns the lowest and highest corner of the box around some points.
func Bounds(points []Point) (low, high Point) {
	low, high = points[0], points[0]
	for _, p := range points {
		low = Point{min(low[0], p[0]), min(low[1], p[1])}
		high = Point{max(high[0], p[0]), max(high[1], p[1])}
	}
	return low, high
}

// Ellipse returns n points at equal angles.
func Ellipse(center, semiAxes Point, n int) []Point {
	points := make([]Point, n)
	for i := range points {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(n))
		points[i] = Point{center[0] + semiAxes[0]*cos, center[1] + semiAxes[1]*sin}
	}
	return points
}

// Along returns n points at equal distances along a path of at least two corners.
func Along(path []Point, n int) []Point {
	var length float64
	for i := range path[1:] {
		length += path[i].distance(path[i+1])
	}
	points := make([]Point, n)
	leg, passed := 0, 0.0
	for i := range points {
		at := length * (float64(i) + 0.5) / float64(n)
		for leg < len(path)-2 && passed+path[leg].distance(path[leg+1]) <= at {
			passed += path[leg].distance(path[leg+1])
			leg++
		}
		points[i] = path[leg].toward(path[leg+1], (at-passed)/max(1e-9, path[leg].distance(path[leg+1])))
	}
	return points
}

// Spread returns n points spread evenly over the polygon, by Roberts's R2
// sequence. It returns fewer if the polygon has next to no area.
func (poly Polygon) Spread(n int) (points []Point) {
	const plastic = 1.324717957244746
	low, high := Bounds(poly)
	for i := 1.0; len(points) < n && i <= 100*float64(n); i++ {
		x := math.Mod(0.5+i/plastic, 1)
		y := math.Mod(0.5+i/plastic/plastic, 1)
		if p := (Point{low[0] + x*(high[0]-low[0]), low[1] + y*(high[1]-low[1])}); poly.Contains(p) {
			points = append(points, p)
		}
	}
	return points
}
