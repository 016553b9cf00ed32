package scenario

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"sond/internal/field"
	"sond/internal/sim/radio"
	"sond/internal/sim/survey"
)

// surveyPhones is how many rows a replayed slot draws on each side, unless the scenario says otherwise.
const surveyPhones = 200

type surveyKeys struct {
	File          string            `json:"file"`
	ZoneColumn    string            `json:"zone_column"`
	Inside        []string          `json:"inside"`
	InsideFile    string            `json:"inside_file"`
	OutsideFile   string            `json:"outside_file"`
	Long          *survey.Long      `json:"long"`
	Cells         map[string]string `json:"cells"`
	Macro         []string          `json:"macro"`
	MeasuredAtDBm *float64          `json:"measured_at_dbm"`
	NotHeard      []string          `json:"not_heard"`
}

// A walk is one file of a survey.
type walk struct {
	survey.Walk
	table *survey.Table
}

func (s *Scenario) readSurvey(keys *surveyKeys) (radio.Spec, error) {
	spec := radio.Spec{Traffic: radio.Traffic{Inside: surveyPhones, Outside: surveyPhones}}
	cells, err := forEachCell("cells", s.Cells, keys.Cells)
	switch {
	case err != nil:
		return spec, err
	case len(keys.Macro) == 0:
		return spec, field.Errorf("macro", "needs at least one transmitter")
	case keys.MeasuredAtDBm == nil:
		return spec, field.Errorf("measured_at_dbm", "is required: the cells' pilot power during the survey")
	}
	if err := field.InRange("measured_at_dbm", *keys.MeasuredAtDBm, -100, 100); err != nil {
		return spec, err
	}
	transmitters := slices.Concat(cells, keys.Macro)
	walks, err := s.readWalks(keys, transmitters)
	if err != nil {
		return spec, err
	}
	for i, name := range transmitters {
		path := field.Index("macro", i-len(cells))
		if i < len(cells) {
			path = "cells." + s.Cells[i]
		}
		if err := checkTransmitter(walks, name, transmitters[:i]); err != nil {
			return spec, field.Under(path, err)
		}
	}
	for _, w := range walks {
		if (len(spec.Inside)+len(spec.Outside)+len(w.Scans))*(len(cells)+1) > maxSignals {
			return spec, fmt.Errorf("scans × transmitters are over the limit of %d", maxSignals)
		}
		w.addPlaces(&spec, transmitters, len(cells), *keys.MeasuredAtDBm)
		s.Notes = append(s.Notes, w.Notes...)
	}
	if spec.Inside == nil || spec.Outside == nil {
		return spec, fmt.Errorf(
			"needs scans on both sides that hear these transmitters, but has %d inside and %d outside",
			len(spec.Inside), len(spec.Outside))
	}
	if walks[0].Geographic {
		toMetres(spec.Inside, spec.Outside)
	}
	return spec, nil
}

func (s *Scenario) readWalks(keys *surveyKeys, transmitters []string) ([]*walk, error) {
	layout := survey.Layout{Zone: keys.ZoneColumn, Transmitters: transmitters, Long: keys.Long, NotHeard: keys.NotHeard}
	zoned := keys.File != "" && keys.ZoneColumn != "" && len(keys.Inside) > 0 &&
		keys.InsideFile == "" && keys.OutsideFile == ""
	paired := keys.File == "" && keys.ZoneColumn == "" && len(keys.Inside) == 0 &&
		keys.InsideFile != "" && keys.OutsideFile != ""
	if paired {
		inside, err := s.readWalk("inside_file", keys.InsideFile, layout)
		if err != nil {
			return nil, err
		}
		inside.Inside = []bool{true}
		outside, err := s.readWalk("outside_file", keys.OutsideFile, layout)
		return []*walk{inside, outside}, err
	}
	if !zoned {
		return nil, errors.New("needs either file, zone_column and inside, or inside_file and outside_file")
	}
	w, err := s.readWalk("file", keys.File, layout)
	if err != nil {
		return nil, err
	}
	for i, name := range keys.Inside {
		if zone := w.Zones.Find(name); zone >= 0 {
			w.Inside[zone] = true
		} else {
			return nil, field.Errorf(field.Index("inside", i), "%s has no zone %s; the zones in column %s are %s",
				w.table.Name, field.Quote(name), field.Quote(keys.ZoneColumn), field.List(w.Zones.List))
		}
	}
	w.noteMisspelledZones()
	return []*walk{w}, nil
}

// noteMisspelledZones points at a rare zone named almost like one inside, as its scans count as outside.
func (w *walk) noteMisspelledZones() {
	const rare = 10 // times fewer scans
	scans := make([]int, len(w.Inside))
	for _, scan := range w.Scans {
		scans[scan.Zone]++
	}
	for inside, name := range w.Zones.List {
		for zone := 0; w.Inside[inside] && len(name) > 3 && zone < len(scans); zone++ {
			_, near := field.Nearest(w.Zones.List[zone], []string{name})
			if near && !w.Inside[zone] && rare*scans[zone] <= scans[inside] {
				w.Notes = append(w.Notes, fmt.Sprintf("zone %s counts as outside, but looks like %s",
					field.Quote(w.Zones.List[zone]), field.Quote(name)))
			}
		}
	}
}

func (s *Scenario) readWalk(key, path string, layout survey.Layout) (w *walk, err error) {
	w = &walk{}
	w.table, err = survey.Open(s.File.Beside(path))
	if err == nil {
		w.Survey, err = survey.Read(w.table, layout)
	}
	if err != nil {
		return nil, field.Under(key, err)
	}
	w.Inside = make([]bool, len(w.Zones.List))
	return w, nil
}

// checkTransmitter lets one of two walks lack a transmitter, which it may just not have heard.
func checkTransmitter(walks []*walk, name string, before []string) error {
	for _, w := range walks {
		found := w.Transmitters.Find(name)
		if found < 0 {
			continue
		}
		if slices.ContainsFunc(before, func(other string) bool { return w.Transmitters.Find(other) == found }) {
			return fmt.Errorf("%s is used twice", field.Quote(name))
		}
		return nil
	}
	w := walks[0]
	if w.Format == survey.Wide {
		return fmt.Errorf("%s has no column %s; the columns are %s",
			w.table.Name, field.Quote(name), field.List(w.table.Header))
	}
	return fmt.Errorf("%s has no transmitter %s; the transmitters are %s",
		w.table.Name, field.Quote(name), field.List(w.Transmitters.List))
}

// addPlaces leaves out scans that hear none of the transmitters, as no power would change them.
// The macro transmitters count as one cell, the strongest.
func (w *walk) addPlaces(spec *radio.Spec, transmitters []string, cells int, measuredAtDBm float64) {
	roles := slices.Repeat([]int{-1}, len(w.Transmitters.List))
	for i, name := range transmitters {
		if found := w.Transmitters.Find(name); found >= 0 {
			roles[found] = min(i, cells)
		}
	}
	deaf := map[bool]int{} // by side
	for _, scan := range w.Scans {
		if !slices.ContainsFunc(scan.Levels, func(l survey.Level) bool { return roles[l.Transmitter] >= 0 }) {
			deaf[w.Inside[scan.Zone]]++
			continue
		}
		levels := slices.Repeat([]float64{math.Inf(-1)}, cells+1)
		for _, l := range scan.Levels {
			if role := roles[l.Transmitter]; role == cells {
				levels[cells] = max(levels[cells], l.DBm)
			} else if role >= 0 {
				levels[role] = l.DBm - measuredAtDBm
			}
		}
		place := radio.Place{At: radio.Point{scan.X, scan.Y}, Cells: levels[:cells], Macros: levels[cells:]}
		if w.Inside[scan.Zone] {
			spec.Inside = append(spec.Inside, place)
		} else {
			spec.Outside = append(spec.Outside, place)
		}
	}
	if len(deaf) > 0 {
		w.Notes = append(w.Notes,
			fmt.Sprintf("scans that hear none of these transmitters are left out of coverage and leakage: "+
				"%d inside and %d outside", deaf[true], deaf[false]))
	}
}

// toMetres turns longitude and latitude into metres east and north of the first known place.
func toMetres(sides ...[]radio.Place) {
	const metresPerDegree = 111_320
	origin := radio.Point{math.NaN(), math.NaN()}
	for _, places := range sides {
		for i, p := range places {
			if math.IsNaN(origin[0]) {
				origin = p.At
			}
			places[i].At = radio.Point{
				(p.At[0] - origin[0]) * metresPerDegree * math.Cos(origin[1]*math.Pi/180),
				(p.At[1] - origin[1]) * metresPerDegree,
			}
		}
	}
}
