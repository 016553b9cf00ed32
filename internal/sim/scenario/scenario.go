// Package scenario reads a scenario: a site, and its radio as a floor plan or a survey.
package scenario

import (
	"cmp"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/sim/radio"
	"sond/internal/slot"
	"sond/internal/yamlfile"
)

// The limits of a scenario.
const (
	maxPhones  = 100_000
	maxChanges = 100
	// maxSignals bounds places × transmitters, which is what memory and time grow with.
	maxSignals = 30_000_000
)

// A Scenario is a site and its radio. Of the site, only the cells' names have been checked.
type Scenario struct {
	File  *yamlfile.File
	Site  *sonv1.Site
	Cells []string
	Radio *radio.Model
	Plan  *radio.Plan // nil for a survey
	// Notes say what was guessed or left out of a survey, or is not simulated as written.
	Notes []string
	// Warnings say why the results of a survey would mislead.
	Warnings []string
	Review   *Review // nil for a floor plan
	// ListenRadius is how far, in metres, network listen takes a cell to serve.
	ListenRadius float64
	// View is empty unless SetView has replaced what the file says that the cells see.
	View View

	keys     radioKeys
	counters counters
}

type document struct {
	Site  *sonv1.Site `json:"site"`
	Radio radioKeys   `json:"radio"`
}

type radioKeys struct {
	ThresholdDB float64  `json:"sinr_threshold_db"`
	NoiseDBm    *float64 `json:"noise_dbm"`
	ShadowingDB struct {
		Cells *float64 `json:"cells"`
		Macro *float64 `json:"macro"`
	} `json:"shadowing_db"`
	FloorPlan    *planKeys    `json:"floor_plan"`
	Survey       *surveyKeys  `json:"survey"`
	Traffic      trafficKeys  `json:"traffic"`
	People       *peopleKeys  `json:"people"`
	Counters     countersKeys `json:"counters"`
	Changes      []changeKeys `json:"changes"`
	ListenRadius *float64     `json:"listen_radius_m"`
}

type trafficKeys struct {
	Inside  *int      `json:"inside_reports"`
	Outside *int      `json:"outsiders"`
	Daily   []float64 `json:"daily"`
	Phones  *int      `json:"phones"`
	// What the cells can report.
	OutsideTotal   *bool `json:"outside_total"`
	AttemptsByCell *bool `json:"attempts_by_cell"`
}

type changeKeys struct {
	Slot    int64              `json:"slot"`
	MacroDB float64            `json:"macro_db"`
	CellsDB map[string]float64 `json:"cells_db"`
}

//go:embed examples
var examples embed.FS

// Examples lists the built-in scenarios.
func Examples() (names []string) {
	entries, _ := examples.ReadDir("examples")
	for _, e := range entries {
		names = append(names, strings.TrimSuffix(e.Name(), ".yaml"))
	}
	return names
}

// Example returns the text of a built-in scenario.
func Example(name string) (string, error) {
	if !slices.Contains(Examples(), name) {
		return "", errors.New(field.Unknown("example", name, Examples()))
	}
	text, err := examples.ReadFile("examples/" + name + ".yaml")
	return string(text), err
}

// Builtin loads a built-in scenario.
func Builtin(name string) (*Scenario, error) {
	text, err := Example(name)
	if err != nil {
		return nil, err
	}
	return Parse(name, text)
}

// Parse reads a scenario from text, which errors call name.
func Parse(name, text string) (*Scenario, error) {
	f, err := yamlfile.Parse(name, text)
	if err != nil {
		return nil, err
	}
	return Decode(f)
}

// Load reads a scenario file or, if there is none of that name, a built-in scenario.
func Load(path string) (*Scenario, error) {
	f, err := yamlfile.Read(path)
	switch {
	case err != nil && slices.Contains(Examples(), filepath.Base(path)) && filepath.Ext(path) == "":
		return Builtin(filepath.Base(path))
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("there is no file %s; the built-in scenarios are %s", path, field.List(Examples()))
	case err != nil:
		return nil, err
	}
	return Decode(f)
}

// Decode builds the scenario of a parsed file.
func Decode(f *yamlfile.File) (*Scenario, error) {
	if !f.Has("radio") && f.Has("cells") {
		return nil, fmt.Errorf("%s is a site; a scenario has that under the key site, and a floor plan or "+
			"a survey under radio. To play it in one, use 'sond simulate SCENARIO --site %[1]s'", f.Name)
	}
	doc, err := yamlfile.Decode[document](f)
	if err != nil {
		return nil, err
	}
	s := &Scenario{File: f, Site: doc.Site, keys: doc.Radio}
	if err := s.readCells(); err != nil {
		return nil, f.Locate(field.Under("site", err))
	}
	spec, err := s.spec(doc.Radio)
	if err != nil {
		return nil, f.Locate(field.Under("radio", err))
	}
	s.Radio = radio.New(spec)
	return s, nil
}

func (s *Scenario) readCells() error {
	if n := len(s.Site.GetCells()); n == 0 || n > sonv1.MaxCells {
		return field.Errorf("cells", "a site has 1 to %d cells, not %d", sonv1.MaxCells, n)
	}
	for k, cell := range s.Site.GetCells() {
		path := field.Index("cells", k) + ".name"
		if slices.Contains(s.Cells, cell.GetName()) {
			return field.Errorf(path, "two cells are named %s", field.Quote(cell.GetName()))
		}
		if err := field.Name(path, cell.GetName()); err != nil {
			return err
		}
		s.Cells = append(s.Cells, cell.GetName())
	}
	return nil
}

func (s *Scenario) spec(keys radioKeys) (spec radio.Spec, err error) {
	switch {
	case (keys.FloorPlan == nil) == (keys.Survey == nil):
		return spec, errors.New("needs either floor_plan or survey")
	case keys.FloorPlan != nil:
		spec, err = s.readPlan(keys.FloorPlan)
		spec.NoiseDBm = radio.CarrierNoiseDBm
		err = field.Under("floor_plan", err)
	default:
		spec, err = s.readSurvey(keys)
		err = field.Under("survey", err)
	}
	if err != nil {
		return spec, err
	}
	if keys.People != nil {
		spec.People, err = keys.People.read()
		if err != nil {
			return spec, field.Under("people", err)
		}
		if err := keys.Traffic.checkBesidePeople(); err != nil {
			return spec, field.Under("traffic", err)
		}
	}
	s.ListenRadius = field.Or(keys.ListenRadius, 10)
	spec.ThresholdDB = keys.ThresholdDB
	spec.NoiseDBm = field.Or(keys.NoiseDBm, spec.NoiseDBm)
	spec.CellShadowDB = field.Or(keys.ShadowingDB.Cells, spec.CellShadowDB)
	spec.MacroShadowDB = field.Or(keys.ShadowingDB.Macro, spec.MacroShadowDB)
	spec.Changes, err = s.readChanges(keys.Changes)
	if err != nil {
		return spec, err
	}
	err = cmp.Or(
		field.InRange("sinr_threshold_db", spec.ThresholdDB, -30, 30),
		field.InRange("listen_radius_m", s.ListenRadius, 1, 1000),
		field.InRange("noise_dbm", spec.NoiseDBm, -200, 0),
		field.InRange("shadowing_db.cells", spec.CellShadowDB, 0, 20),
		field.InRange("shadowing_db.macro", spec.MacroShadowDB, 0, 20),
		field.Under("traffic", readTraffic(&spec.Traffic, keys.Traffic)),
		field.Under("counters", s.readCounters(keys)),
	)
	return spec, err
}

// checkBesidePeople refuses the keys that people replace.
func (keys trafficKeys) checkBesidePeople() error {
	const problem = "cannot go with radio.people; use its %s"
	switch {
	case keys.Inside != nil:
		return field.Errorf("inside_reports", problem, "reports_per_hour")
	case keys.Outside != nil:
		return field.Errorf("outsiders", problem, "passers_by")
	case keys.Daily != nil:
		return field.Errorf("daily", problem, "hours")
	case keys.Phones != nil:
		return field.Errorf("phones", problem, "members")
	}
	return nil
}

func readTraffic(traffic *radio.Traffic, keys trafficKeys) error {
	traffic.Inside = field.Or(keys.Inside, traffic.Inside)
	traffic.Outside = field.Or(keys.Outside, traffic.Outside)
	traffic.Phones = field.Or(keys.Phones, 0)
	if err := cmp.Or(
		field.IfGiven("phones", keys.Phones, 1, maxPhones),
		field.IfGiven("inside_reports", keys.Inside, 1, maxPhones),
		field.IfGiven("outsiders", keys.Outside, 1, maxPhones),
	); err != nil || keys.Daily == nil {
		return err
	}
	const hours = 24
	if len(keys.Daily) != hours {
		return field.Errorf("daily", "needs a share for each of the %d hours, not %d", hours, len(keys.Daily))
	}
	for hour, share := range keys.Daily {
		if err := field.InRange(field.Index("daily", hour), share, 0, 1); err != nil {
			return err
		}
		traffic.Daily = append(traffic.Daily, slices.Repeat([]float64{share}, int(1/slot.LockstepLength.Hours()))...)
	}
	return nil
}

func (s *Scenario) readChanges(keys []changeKeys) (changes []radio.Change, err error) {
	const maxDB = 60
	if len(keys) > maxChanges {
		return nil, field.Errorf("changes", "%d are more than the limit of %d", len(keys), maxChanges)
	}
	last := int64(1)
	for i, c := range keys {
		path := field.Index("changes", i)
		if c.Slot <= last {
			return nil, field.Errorf(path+".slot", "must be after slot %d, not %d", last, c.Slot)
		}
		last = c.Slot
		cellsDB, err := byCell(path+".cells_db", s.Cells, c.CellsDB)
		err = cmp.Or(err, field.InRange(path+".macro_db", c.MacroDB, -maxDB, maxDB))
		for k, db := range cellsDB {
			err = cmp.Or(err, field.InRange(path+".cells_db."+s.Cells[k], db, -maxDB, maxDB))
		}
		if err != nil {
			return nil, err
		}
		changes = append(changes, radio.Change{Slot: c.Slot, MacroDB: c.MacroDB, CellsDB: cellsDB})
	}
	return changes, nil
}

// byCell puts values in the order of the cells. Those not named get zero.
func byCell[T comparable](path string, cells []string, values map[string]T) ([]T, error) {
	ordered := make([]T, len(cells))
	for _, name := range slices.Sorted(maps.Keys(values)) {
		k := slices.Index(cells, name)
		if k < 0 {
			return nil, field.Errorf(path+"."+name, "%s", field.Unknown("cell", name, cells))
		}
		ordered[k] = values[name]
	}
	return ordered, nil
}

// forEachCell is byCell where every cell needs a value.
func forEachCell[T comparable](path string, cells []string, values map[string]T) ([]T, error) {
	ordered, err := byCell(path, cells, values)
	for _, name := range cells {
		if _, ok := values[name]; !ok && err == nil {
			err = field.Errorf(path, "lacks cell %q", name)
		}
	}
	return ordered, err
}
