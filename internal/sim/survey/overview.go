package survey

import (
	"cmp"
	"slices"
)

// An Overview sums up one or two walks, for a person who must choose the cells.
type Overview struct {
	Zones        []Zone        `json:"zones"`
	Transmitters []Transmitter `json:"transmitters"` // the most often heard first
}

// A Zone is a part of a survey.
type Zone struct {
	Name   string `json:"name"`
	Scans  int    `json:"scans"`
	Inside bool   `json:"inside"`
}

// A Transmitter is how one is heard on each side.
type Transmitter struct {
	Name    string    `json:"name"`
	Inside  Reception `json:"inside"`
	Outside Reception `json:"outside"`

	signal Signal
}

// HasCode says whether the transmitter is a cell of this number, on whichever channel or base station.
func (t Transmitter) HasCode(code string) bool {
	return t.signal.Code != "" && t.signal.Code == label(code)
}

// A Reception is how often and how well a transmitter is heard.
type Reception struct {
	Scans   int     `json:"scans"`
	Share   float64 `json:"share"`    // of that side's scans
	MeanDBm float64 `json:"mean_dbm"` // over the scans that hear it; 0 if none does
}

// strength is the mean level if a scan that does not hear it counts as well below the noise.
func (t Transmitter) strength(r Reception) float64 {
	unheardDBm := -125.0
	if t.signal.Kind == RSRP {
		unheardDBm = -145
	}
	return r.Share*r.MeanDBm + (1-r.Share)*unheardDBm
}

// A Walk is a survey, with the zones that are inside.
type Walk struct {
	*Survey
	Inside []bool // by zone
}

// Summarize counts the zones and transmitters of some walks.
func Summarize(walks ...Walk) Overview {
	var o Overview
	var names Names
	scans := map[bool]float64{}
	for _, w := range walks {
		first := len(o.Zones)
		for zone, name := range w.Zones.List {
			o.Zones = append(o.Zones, Zone{Name: name, Inside: w.Inside[zone]})
		}
		for _, scan := range w.Scans {
			o.Zones[first+scan.Zone].Scans++
			scans[w.Inside[scan.Zone]]++
			for _, l := range scan.Levels {
				i := names.add(w.Transmitters.List[l.Transmitter])
				if i == len(o.Transmitters) {
					o.Transmitters = append(o.Transmitters, Transmitter{Name: names.List[i]})
					o.Transmitters[i].signal = w.Signals[l.Transmitter]
				}
				side := &o.Transmitters[i].Outside
				if w.Inside[scan.Zone] {
					side = &o.Transmitters[i].Inside
				}
				side.Scans++
				side.MeanDBm += (l.DBm - side.MeanDBm) / float64(side.Scans)
			}
		}
	}
	for i := range o.Transmitters {
		t := &o.Transmitters[i]
		t.Inside.Share = float64(t.Inside.Scans) / max(1, scans[true])
		t.Outside.Share = float64(t.Outside.Scans) / max(1, scans[false])
	}
	slices.SortStableFunc(o.Transmitters, func(a, b Transmitter) int {
		return b.Inside.Scans + b.Outside.Scans - a.Inside.Scans - a.Outside.Scans
	})
	return o
}

// Cast guesses which transmitters are the site's cells: those strongest inside,
// and stronger there than outside. The macro cell is the reverse.
func (o Overview) Cast() (cells, macro []string) {
	const mostCells, mostMacros = 4, 2
	ranked := func(list []Transmitter, merit func(Transmitter) float64) []Transmitter {
		return slices.SortedStableFunc(slices.Values(list), func(a, b Transmitter) int {
			return cmp.Compare(merit(b), merit(a))
		})
	}
	all := ranked(o.Transmitters, func(t Transmitter) float64 { return 2*t.strength(t.Inside) - t.strength(t.Outside) })
	if len(all) == 0 {
		return nil, nil
	}
	// Only cells on one channel disturb each other.
	isOnAnotherChannel := func(t Transmitter) bool { return t.signal.Channel != all[0].signal.Channel }
	if shared := slices.DeleteFunc(slices.Clone(all), isOnAnotherChannel); len(shared) > 1 {
		all = shared
	}
	n := min(mostCells, max(1, len(all)/3))
	for _, t := range all[:n] {
		cells = append(cells, t.Name)
	}
	rest := all[n:]
	if slices.ContainsFunc(o.Zones, func(z Zone) bool { return !z.Inside }) {
		rest = ranked(rest, func(t Transmitter) float64 { return 2*t.strength(t.Outside) - t.strength(t.Inside) })
	}
	for _, t := range rest[:min(mostMacros, len(rest))] {
		macro = append(macro, t.Name)
	}
	return cells, macro
}
