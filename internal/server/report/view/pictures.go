package view

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/server/web/chart"
)

const (
	day = 24 * time.Hour
	// mostDates label the axis of a picture.
	mostDates = 5
)

// A mark is a labelled place, in percent of a picture's width or height.
type mark struct {
	At   float64
	Text string
}

// A picture draws a figure day by day. Its lines are SVG paths, and are empty if there is nothing to draw.
type picture struct {
	Title, Note        string
	Own, Initial, Band string
	Levels, Dates      []mark
	// Rule is the floor, or zero.
	Rule *mark
}

// Dots says whether the picture has just one day, which makes no line.
func (p picture) Dots() bool { return !strings.Contains(p.Own, "L") }

// A calendar is the sum of the sites on each day that any has, but for those on which most were closed.
type calendar struct {
	dates  []time.Time
	totals []Total
	sites  []int
}

func (d Document) calendar() (c calendar) {
	byDate := map[string][]*sonv1.Figures{}
	for _, r := range d.Reports {
		for _, day := range r.GetDays() {
			byDate[day.GetDate()] = append(byDate[day.GetDate()], day.GetFigures())
		}
	}
	for _, date := range slices.Sorted(maps.Keys(byDate)) {
		if mostlyClosed(byDate[date]) {
			continue
		}
		c.dates = append(c.dates, dateOf(date))
		c.totals = append(c.totals, Sum(byDate[date]))
		c.sites = append(c.sites, len(byDate[date]))
	}
	return c
}

// mostlyClosed reports whether only a few of the buildings had anyone inside, as on a Sunday.
// Their figures would pass for the whole fleet's.
func mostlyClosed(sites []*sonv1.Figures) bool {
	var open int
	for _, f := range sites {
		if f.GetPhoneReports() > 0 {
			open++
		}
	}
	return open > 0 && 2*open < len(sites)
}

// x counts days from the first.
func (c calendar) x(date time.Time) float64 { return float64(date.Sub(c.dates[0]) / day) }

// points leaves out the days whose value is nil, as when a building is empty, and the line goes across them.
func (c calendar) points(value func(day int) *float64) (points []chart.Point) {
	for i, date := range c.dates {
		if y := value(i); y != nil {
			points = append(points, chart.Point{X: c.x(date), Y: *y})
		}
	}
	return points
}

// frame returns a picture with no lines yet, whose levels enclose some points.
func (c calendar) frame(title, unit string, points ...[]chart.Point) (picture, chart.Plot) {
	low, high, _ := chart.Extent(slices.Concat(points...))
	ticks := chart.Ticks(low, high, 4, 4)
	last := c.x(c.dates[len(c.dates)-1])
	plot := chart.Plot{X: chart.Scale{To: last}, Y: chart.Scale{From: ticks[len(ticks)-1], To: ticks[0]}}
	p := picture{Title: title}
	for _, tick := range ticks {
		p.Levels = append(p.Levels, mark{plot.Y.At(tick), whole(int64(tick)) + unit})
	}
	step := math.Ceil((last + 1) / mostDates)
	for x := 0.0; x <= last; x += step {
		p.Dates = append(p.Dates, mark{plot.X.At(x), c.dates[0].AddDate(0, 0, int(x)).Format("2 Jan")})
	}
	return p, plot
}

func (d Document) pictures() (pictures []picture) {
	c := d.calendar()
	for _, draw := range []func(calendar) picture{d.coveragePicture, d.attemptsPicture, d.gainPicture} {
		if p := draw(c); p.Own != "" {
			pictures = append(pictures, p)
		}
	}
	return pictures
}

func (d Document) coveragePicture(c calendar) picture {
	own := c.points(func(i int) *float64 { return c.totals[i].CoveragePercent })
	initial := c.points(func(i int) *float64 { return c.totals[i].InitialCoveragePercent })
	if own == nil {
		return picture{}
	}
	enclosed := []chart.Point{{Y: 100}}
	floor := d.only().GetFloorPercent()
	if floor > 0 {
		enclosed = append(enclosed, chart.Point{Y: floor})
	}
	p, plot := c.frame("Coverage inside", " %", own, initial, enclosed)
	p.Note = "Higher is better."
	p.Own = plot.Line(own)
	p.Initial = plot.Line(initial)
	if floor > 0 {
		p.Rule = &mark{plot.Y.At(floor), fmt.Sprintf("floor, %g %%", floor)}
	}
	return p
}

func (d Document) attemptsPicture(c calendar) picture {
	perSite := func(i int, attempts *int64) *float64 {
		if attempts == nil {
			return nil
		}
		sites := c.sites[i]
		if c.totals[i].Paired > 0 {
			sites = c.totals[i].Paired
		}
		return new(float64(*attempts) / float64(sites))
	}
	own := c.points(func(i int) *float64 { return perSite(i, &c.totals[i].Attempts) })
	initial := c.points(func(i int) *float64 { return perSite(i, c.totals[i].InitialAttempts) })
	if own == nil {
		return picture{}
	}
	p, plot := c.frame("Attempts by passers-by", "", own, initial, []chart.Point{{Y: 0}})
	p.Note = "A day, for each site. Lower is better."
	p.Own = plot.Line(own)
	p.Initial = plot.Line(initial)
	return p
}

func (Document) gainPicture(c calendar) picture {
	part := func(of func(*sonv1.Interval) float64) []chart.Point {
		return c.points(func(i int) *float64 {
			if gain := c.totals[i].GetGain(); gain != nil {
				return new(of(gain))
			}
			return nil
		})
	}
	own := part((*sonv1.Interval).GetValue)
	low, high := part((*sonv1.Interval).GetLow), part((*sonv1.Interval).GetHigh)
	if !slices.ContainsFunc(own, func(p chart.Point) bool { return p.Y != 0 }) {
		return picture{}
	}
	p, plot := c.frame("Gain over the initial powers", "", low, high, []chart.Point{{Y: 0}})
	p.Note = "In points of the score, as known on each day. The band is its 90 % interval."
	p.Own = plot.Line(own)
	p.Band = plot.Band(low, high)
	p.Rule = &mark{At: plot.Y.At(0)}
	return p
}

// A bar draws one site's gain on a scale that all share.
type bar struct{ Zero, Low, Value, High float64 }

func (d Document) gainScale() chart.Scale {
	scale := chart.Scale{From: -1, To: 1}
	for _, r := range d.Reports {
		scale.From = min(scale.From, r.GetTotal().GetGain().GetLow())
		scale.To = max(scale.To, r.GetTotal().GetGain().GetHigh())
	}
	return scale
}

func barOf(gain *sonv1.Interval, scale chart.Scale) *bar {
	if gain == nil {
		return nil
	}
	return &bar{scale.At(0), scale.At(gain.GetLow()), scale.At(gain.GetValue()), scale.At(gain.GetHigh())}
}
