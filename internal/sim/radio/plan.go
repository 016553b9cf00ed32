package radio

import "math"

// A Plan is a building and the transmitters around it, in metres.
type Plan struct {
	Outline     Polygon
	OuterWallDB float64
	Walls       []Wall
	Cells       []Point
	Macros      []Macro
}

// A Wall is an inner wall, which weakens each path that crosses it.
type Wall struct {
	From, To Point
	LossDB   float64
}

// A Macro is a macro cell.
type Macro struct {
	At       Point
	PowerDBm float64
}

// NearLoss is the paper's path loss from a cell to a phone inside, in dB.
func NearLoss(metres float64) float64 { return 38.46 + 20*math.Log10(max(1, metres)) }

func farLoss(a, b Point) float64 { return 15.3 + 37.6*math.Log10(max(1, a.distance(b))) }

// Place returns what a phone hears at a point, and whether it is inside.
func (p *Plan) Place(at Point) (place Place, inside bool) {
	place.At = at
	inside = p.Outline.Contains(at)
	for _, cell := range p.Cells {
		loss := NearLoss(cell.distance(at))
		if !inside {
			loss = max(loss, farLoss(cell, at)) + p.OuterWallDB
		}
		place.Cells = append(place.Cells, -loss-p.innerLoss(cell, at))
	}
	for _, macro := range p.Macros {
		loss := farLoss(macro.At, at)
		if inside {
			loss += p.OuterWallDB + p.innerLoss(macro.At, at)
		}
		place.Macros = append(place.Macros, macro.PowerDBm-loss)
	}
	return place, inside
}

func (p *Plan) innerLoss(a, b Point) (db float64) {
	for _, w := range p.Walls {
		if crosses(a, b, w.From, w.To) {
			db += w.LossDB
		}
	}
	return db
}
