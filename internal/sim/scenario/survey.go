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
	Sheet         string            `json:"sheet"`
	OutsideSheet  string            `json:"outside_sheet"`
	Levels        survey.Kind       `json:"levels"`
	Long          *survey.Long      `json:"long"`
	Cells         map[string]string `json:"cells"`
	Macro         []string          `json:"macro"`
	MeasuredAtDBm *float64          `json:"measured_at_dbm"`
	NotHeard      []string          `json:"not_heard"`
}

func (s *Scenario) readSurvey(radioKeys radioKeys) (radio.Spec, error) {
	keys := radioKeys.Survey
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
	if !slices.Contains([]survey.Kind{"", survey.RSRP, survey.Carrier}, keys.Levels) {
		return spec, field.Errorf("levels", "%s",
			field.Unknown("kind of level", string(keys.Levels), []string{string(survey.RSRP), string(survey.Carrier)}))
	}
	r := &replay{cells: len(cells), measuredAtDBm: *keys.MeasuredAtDBm}
	named := slices.Concat(cells, keys.Macro)
	r.walks, err = s.readWalks(keys, named)
	if err != nil {
		return spec, err
	}
	for i, name := range named {
		path := field.Index("macro", i-len(cells))
		if i < len(cells) {
			path = "cells." + s.Cells[i]
		}
		if err := r.addTransmitter(name); err != nil {
			return spec, field.Under(path, err)
		}
	}
	for _, w := range r.walks {
		if (len(spec.Inside)+len(spec.Outside)+len(w.Scans))*(len(cells)+1) > maxSignals {
			return spec, fmt.Errorf("scans × transmitters are over the limit of %d", maxSignals)
		}
		r.addPlaces(&spec, w)
		for _, guess := range w.Guesses {
			s.Notes = append(s.Notes, fmt.Sprintf("%s: guessed that %s", w.Name, guess))
		}
		s.Notes = append(s.Notes, w.Notes...)
		s.Warnings = append(s.Warnings, w.Warnings...)
	}
	if spec.Inside == nil || spec.Outside == nil {
		return spec, fmt.Errorf(
			"needs scans on both sides that hear these transmitters, but has %d inside and %d outside",
			len(spec.Inside), len(spec.Outside))
	}
	if r.walks[0].Geographic {
		toMetres(spec.Inside, spec.Outside)
	}
	review := r.review(keys.Levels, radioKeys.NoiseDBm, radioKeys.ThresholdDB)
	if review.isKindGuessed && review.Levels == survey.RSRP {
		s.Notes = append(s.Notes, "guessed that the levels are RSRP, as many are below a whole carrier's noise; "+
			"if they are not, give the survey levels: carrier")
	}
	s.Review = review
	s.Notes = withoutRepeats(s.Notes)
	s.Warnings = withoutRepeats(append(s.Warnings, review.Warnings...))
	spec.NoiseDBm = review.NoiseDBm
	spec.LevelsAreRSRP = review.Levels == survey.RSRP
	return spec, nil
}

func (s *Scenario) readWalks(keys *surveyKeys, transmitters []string) ([]survey.Walk, error) {
	layout := survey.Layout{Zone: keys.ZoneColumn, Transmitters: transmitters, Long: keys.Long, NotHeard: keys.NotHeard}
	zoned := keys.File != "" && keys.ZoneColumn != "" && len(keys.Inside) > 0 &&
		keys.InsideFile == "" && keys.OutsideFile == "" && keys.OutsideSheet == ""
	paired := keys.File == "" && keys.ZoneColumn == "" && len(keys.Inside) == 0 &&
		keys.InsideFile != "" && keys.OutsideFile != ""
	if paired {
		inside, err := s.readWalk("inside_file", keys.InsideFile, keys.Sheet, layout)
		if err != nil {
			return nil, err
		}
		inside.Inside = []bool{true}
		outside, err := s.readWalk("outside_file", keys.OutsideFile, keys.OutsideSheet, layout)
		return []survey.Walk{inside, outside}, err
	}
	if !zoned {
		return nil, errors.New("needs either file, zone_column and inside, or inside_file and outside_file")
	}
	w, err := s.readWalk("file", keys.File, keys.Sheet, layout)
	if err != nil {
		return nil, err
	}
	for i, name := range keys.Inside {
		if zone := w.Zones.Find(name); zone >= 0 {
			w.Inside[zone] = true
		} else {
			return nil, field.Errorf(field.Index("inside", i), "%s has no zone %s; the zones in column %s are %s",
				w.Name, field.Quote(name), field.Quote(keys.ZoneColumn), field.List(w.Zones.List))
		}
	}
	noteMisspelledZones(w)
	return []survey.Walk{w}, nil
}

// noteMisspelledZones points at a rare zone named almost like one inside, as its scans count as outside.
func noteMisspelledZones(w survey.Walk) {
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

func (s *Scenario) readWalk(key, path, sheet string, layout survey.Layout) (survey.Walk, error) {
	table, err := survey.OpenSheet(s.File.Beside(path), sheet)
	if err != nil {
		return survey.Walk{}, field.Under(key, err)
	}
	read, err := survey.Read(table, layout)
	if err != nil {
		return survey.Walk{}, field.Under(key, err)
	}
	return survey.Walk{Survey: read, Inside: make([]bool, len(read.Zones.List))}, nil
}

// withoutRepeats is for two walks of which the same is said.
func withoutRepeats(texts []string) (once []string) {
	for _, text := range texts {
		if !slices.Contains(once, text) {
			once = append(once, text)
		}
	}
	return once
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
