// Package survey reads signal surveys and walk tests: wide and long tables, and the exports
// of drive-test tools and of phones' apps, as their programs or a spreadsheet saved them.
package survey

import (
	"slices"
	"strings"

	"sond/internal/textfile/table"
)

// A Layout says what a table's columns mean. Its zero value reads any table but a wide one, by usual names.
type Layout struct {
	Zone string // the column; with none, all scans are in one zone
	// Transmitters are the columns of a wide table to read. Those that it lacks are passed over.
	Transmitters []string
	Long         *Long
	NotHeard     []string // values that stand for no signal

	guesses []string // that Guess made
}

// Long names the columns of a table with one row for each transmitter heard.
// The transmitter and level are required, and the others are looked for by their usual names.
type Long struct {
	Scan        []string `json:"scan_columns"` // which together tell one scan from another
	Transmitter string   `json:"transmitter_column"`
	Level       string   `json:"level_column"`
	Channel     string   `json:"channel_column"`
	SINR        string   `json:"sinr_column"`
}

// A Format is a kind of table.
type Format string

// The formats.
const (
	Wide          Format = "wide table"
	LongTable     Format = "long table"
	Neighbors     Format = "serving-and-neighbour export"
	SigCap        Format = "SigCap export"
	GNetTrack     Format = "G-NetTrack Pro export"
	NetworkSurvey Format = "Network Survey export"
)

// A Survey is what a table says.
type Survey struct {
	Name         string // of its table
	Header       []string
	Format       Format
	Transmitters Names
	Signals      []Signal // by transmitter
	Zones        Names
	Scans        []Scan
	// Geographic is set when positions are longitude and latitude, in degrees.
	Geographic bool
	// Guesses say what was taken for granted, Notes what was left out, and Warnings what would mislead a simulation.
	Guesses, Notes, Warnings []string
}

// A Signal is what a table says of a transmitter besides its name. Any part may be unknown, and so empty.
type Signal struct {
	Code    string // the cell's bare number, if its name has more
	Channel string
	Kind    Kind
}

// A Scan is all that was heard at one place and time.
type Scan struct {
	Zone   int
	X, Y   float64 // NaN if unknown
	Levels []Level
}

// A Level is one transmitter's signal.
type Level struct {
	Transmitter int
	DBm         float64
	SINR        float64 // in dB, as the phone measured it; NaN if it did not
}

// Names numbers names in the order of their first use, whatever their letter case or spacing.
type Names struct {
	List  []string
	index map[string]int
	exact map[string]int // spares folding a spelling seen before
}

// Find returns a name's number, or −1.
func (n *Names) Find(name string) int {
	if i, ok := n.index[label(table.Trim(name))]; ok {
		return i
	}
	return -1
}

func (n *Names) add(name string) int {
	if i, ok := n.exact[name]; ok {
		return i
	}
	if n.index == nil {
		n.index = map[string]int{}
		n.exact = map[string]int{}
	}
	name = strings.Clone(name) // or it would keep its whole row alive
	i := n.Find(name)
	if i < 0 {
		i = len(n.List)
		n.List = append(n.List, name)
		n.index[label(table.Trim(name))] = i
	}
	n.exact[name] = i
	return i
}

func (s *Survey) addTransmitter(name string, signal Signal) int {
	i := s.Transmitters.add(name)
	if i == len(s.Signals) {
		s.Signals = append(s.Signals, signal)
	}
	return i
}

// Read interprets a table.
func Read(t *table.Table, layout Layout) (*Survey, error) {
	r, err := newReader(t, layout)
	if err != nil {
		return nil, err
	}
	columns := describeColumns(t)
	var s *shape
	if layout.Long != nil || !namesLevels(t, layout.Transmitters) {
		s, err = findShape(t, columns, layout.Long)
		if err != nil {
			return nil, err
		}
	}
	if s == nil {
		err = r.readWide(columns, layout.Transmitters)
	} else {
		err = r.readPlaces(s)
	}
	if err != nil {
		return nil, err
	}
	r.finish()
	return r.Survey, nil
}

// namesLevels says whether a transmitter's name is that of a column of levels, which makes the table a wide one.
func namesLevels(t *table.Table, transmitters []string) bool {
	columns := columnsFound(t, slices.DeleteFunc(slices.Clone(transmitters), isOtherUsualName)...)
	if len(columns) == 0 {
		return false
	}
	for row := range t.Skim() {
		if slices.ContainsFunc(columns, func(column int) bool { return isLevel(row.At(column)) }) {
			return true
		}
	}
	return false
}

// LacksNeighbors holds for a walk that logs only the serving cell. It returns how many scans do hear two
// transmitters on a channel, as a coarse clock can put both sides of a handover into one.
func (s *Survey) LacksNeighbors() (withTwo int, lacks bool) {
	const oneIn = 20
	channels := map[string]bool{}
	for _, scan := range s.Scans {
		clear(channels)
		for _, l := range scan.Levels {
			channels[s.Signals[l.Transmitter].Channel] = true
		}
		if len(channels) < len(scan.Levels) {
			withTwo++
		}
	}
	return withTwo, withTwo*oneIn < len(s.Scans)
}
