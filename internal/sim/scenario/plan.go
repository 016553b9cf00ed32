package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"sond/internal/field"
	"sond/internal/sim/radio"
)

// The limits of a floor plan.
const (
	maxPoints  = 20_000
	maxWalls   = 1000
	maxMacros  = 100
	maxCorners = 1000
	maxMetres  = 100_000
)

type planKeys struct {
	Outline     radio.Polygon          `json:"outline"`
	OuterWallDB *float64               `json:"outer_wall_db"`
	Walls       []wallKeys             `json:"walls"`
	Cells       map[string]radio.Point `json:"cells"`
	Macros      []macroKeys            `json:"macros"`
	Routes      []routeKeys            `json:"routes"`
}

type wallKeys struct {
	From   *radio.Point `json:"from"`
	To     *radio.Point `json:"to"`
	LossDB *float64     `json:"loss_db"`
}

type macroKeys struct {
	At       *radio.Point `json:"at"`
	PowerDBm *float64     `json:"power_dbm"`
}

type routeKeys struct {
	Ellipse *radio.Point  `json:"ellipse"`
	Center  radio.Point   `json:"center"`
	Path    []radio.Point `json:"path"`
	Area    radio.Polygon `json:"area"`
	Points  *int          `json:"points"`
}

func (s *Scenario) readPlan(keys *planKeys) (radio.Spec, error) {
	spec := radio.Spec{CellShadowDB: 4, MacroShadowDB: 8}
	plan := &radio.Plan{Outline: keys.Outline, OuterWallDB: field.Or(keys.OuterWallDB, 20)}
	var err error
	plan.Cells, err = forEachCell("cells", s.Cells, keys.Cells)
	if err := cmp.Or(
		checkCorners("outline", keys.Outline, 3), err, field.InRange("outer_wall_db", plan.OuterWallDB, 0, 100),
		readWalls(plan, keys.Walls), readMacros(plan, keys.Macros),
	); err != nil {
		return spec, err
	}
	for k, at := range plan.Cells {
		if !plan.Outline.Contains(at) {
			return spec, field.Errorf("cells."+s.Cells[k], "(%g, %g) is outside the outline", at[0], at[1])
		}
	}
	for i, route := range keys.Routes {
		points, err := route.points()
		if err != nil {
			return spec, field.Under(field.Index("routes", i), err)
		}
		if len(spec.Inside)+len(spec.Outside)+len(points) > maxPoints {
			return spec, field.Errorf(field.Index("routes", i), "brings the points over the limit of %d", maxPoints)
		}
		for _, at := range points {
			if place, inside := plan.Place(at); inside {
				spec.Inside = append(spec.Inside, place)
			} else {
				spec.Outside = append(spec.Outside, place)
			}
		}
	}
	if spec.Inside == nil || spec.Outside == nil {
		return spec, field.Errorf("routes",
			"need points on both sides of the outline, but have %d inside and %d outside",
			len(spec.Inside), len(spec.Outside))
	}
	s.Plan = plan
	return spec, nil
}

func checkCorners(path string, corners []radio.Point, least int) error {
	if len(corners) < least || len(corners) > maxCorners {
		return field.Errorf(path, "needs %d to %d corners, each [x, y], not %d", least, maxCorners, len(corners))
	}
	isTooFar := func(p radio.Point) bool { return max(math.Abs(p[0]), math.Abs(p[1])) > maxMetres }
	if slices.ContainsFunc(corners, isTooFar) {
		return field.Errorf(path, "must lie within %d metres of the origin", maxMetres)
	}
	return nil
}

func readWalls(plan *radio.Plan, walls []wallKeys) error {
	if len(walls) > maxWalls {
		return field.Errorf("walls", "%d are more than the limit of %d", len(walls), maxWalls)
	}
	for i, w := range walls {
		path := field.Index("walls", i)
		if w.From == nil || w.To == nil {
			return field.Errorf(path, "needs from and to, each [x, y]")
		}
		wall := radio.Wall{From: *w.From, To: *w.To, LossDB: field.Or(w.LossDB, 5)}
		err := cmp.Or(
			checkCorners(path, []radio.Point{wall.From, wall.To}, 2),
			field.InRange(path+".loss_db", wall.LossDB, 0, 100),
		)
		if err != nil {
			return err
		}
		plan.Walls = append(plan.Walls, wall)
	}
	return nil
}

func readMacros(plan *radio.Plan, macros []macroKeys) error {
	if len(macros) == 0 || len(macros) > maxMacros {
		return field.Errorf("macros", "needs 1 to %d macro cells, not %d", maxMacros, len(macros))
	}
	for i, m := range macros {
		path := field.Index("macros", i)
		if m.At == nil {
			return field.Errorf(path+".at", "is required")
		}
		macro := radio.Macro{At: *m.At, PowerDBm: field.Or(m.PowerDBm, 40)}
		err := cmp.Or(
			checkCorners(path+".at", []radio.Point{macro.At}, 1),
			field.InRange(path+".power_dbm", macro.PowerDBm, -100, 100),
		)
		if err != nil {
			return err
		}
		plan.Macros = append(plan.Macros, macro)
	}
	return nil
}

func (r routeKeys) points() ([]radio.Point, error) {
	n := field.Or(r.Points, 100)
	if err := field.InRange("points", float64(n), 1, maxPoints); err != nil {
		return nil, err
	}
	switch {
	case r.Ellipse != nil && r.Path == nil && r.Area == nil:
		return radio.Ellipse(r.Center, *r.Ellipse, n), checkCorners("ellipse", []radio.Point{*r.Ellipse, r.Center}, 2)
	case r.Center != radio.Point{}:
		return nil, field.Errorf("center", "goes only with ellipse")
	case r.Ellipse == nil && r.Path != nil && r.Area == nil:
		if err := checkCorners("path", r.Path, 2); err != nil {
			return nil, err
		}
		return radio.Along(r.Path, n), nil
	case r.Ellipse == nil && r.Path == nil && r.Area != nil:
		if err := checkCorners("area", r.Area, 3); err != nil {
			return nil, err
		}
		if points := r.Area.Spread(n); len(points) == n {
			return points, nil
		}
		return nil, fmt.Errorf("the area is too thin to hold %d points; make it a path", n)
	}
	return nil, errors.New("needs exactly one of ellipse, path and area")
}
