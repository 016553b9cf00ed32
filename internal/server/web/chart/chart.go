// Package chart lays out small charts for SVG. Positions are in percent of the
// plot, from its top left, so that a chart takes any width and its text keeps its size.
package chart

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// A Point is in the units of the data. One whose Y is NaN breaks a line.
type Point struct{ X, Y float64 }

// A Scale maps the values from one to another onto 0 to 100.
type Scale struct{ From, To float64 }

// At returns a value's position.
func (s Scale) At(value float64) float64 {
	if s.From == s.To {
		return 50
	}
	return float64(int64(math.Round(1e4*(value-s.From)/(s.To-s.From)))) / 100
}

// Ticks returns round values that enclose low and high, at least leastSpan apart, in about so many steps.
func Ticks(low, high, leastSpan float64, steps int) (ticks []float64) {
	low, high = widen(low, high, leastSpan)
	rough := (high - low) / float64(steps)
	power := math.Pow(10, math.Floor(math.Log10(rough)))
	multiples := []float64{1, 2, 5, 10}
	step := power * multiples[slices.IndexFunc(multiples, func(m float64) bool { return m*power >= rough*(1-1e-9) })]
	first := math.Floor(low/step + 1e-9)
	last := math.Ceil(high/step - 1e-9)
	for i := first; i <= last; i++ {
		ticks = append(ticks, math.Round(i*step*1e6)/1e6)
	}
	return ticks
}

// widen grows a range downward, so that a share stays within 100, but takes none below 0 that was not.
func widen(low, high, leastSpan float64) (from, to float64) {
	if low >= 0 && high < leastSpan {
		return 0, leastSpan
	}
	return min(low, high-leastSpan), high
}

// A Plot places points.
type Plot struct{ X, Y Scale }

// Line returns the path through some points. A point alone is drawn as a dot.
func (p Plot) Line(points []Point) string {
	var path strings.Builder
	broken := true
	for _, point := range points {
		switch {
		case math.IsNaN(point.Y):
		case broken:
			fmt.Fprintf(&path, "M%g %gh0", p.X.At(point.X), p.Y.At(point.Y))
		default:
			fmt.Fprintf(&path, "L%g %g", p.X.At(point.X), p.Y.At(point.Y))
		}
		broken = math.IsNaN(point.Y)
	}
	return path.String()
}

// Band returns the closed path between two lines that have no breaks.
func (p Plot) Band(low, high []Point) string {
	back := slices.Clone(high)
	slices.Reverse(back)
	return p.Line(slices.Concat(low, back)) + "Z"
}

// Steps returns the corners of a line that keeps each value until the next point, and the last until end.
func Steps(points []Point, end float64) (corners []Point) {
	corners = slices.Clone(points[:1])
	for _, point := range points[1:] {
		if before := corners[len(corners)-1].Y; before != point.Y {
			corners = append(corners, Point{point.X, before}, point)
		}
	}
	return append(corners, Point{end, points[len(points)-1].Y})
}

// Extent returns the lowest and highest Y of some points, or false if they have none.
func Extent(points []Point) (low, high float64, ok bool) {
	low = math.Inf(1)
	high = math.Inf(-1)
	for _, p := range points {
		if !math.IsNaN(p.Y) {
			low = min(low, p.Y)
			high = max(high, p.Y)
		}
	}
	return low, high, low <= high
}
