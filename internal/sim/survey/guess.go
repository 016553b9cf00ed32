package survey

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"sond/internal/field"
	"sond/internal/textfile/table"
)

// The usual names of columns, the likeliest first. Those of transmitters and levels are in terms.
var (
	xColumns = []string{"x", "longitude", "lon", "long", "lng", "all-longitude", "easting", "ecoord"}
	yColumns = []string{"y", "latitude", "lat", "all-latitude", "northing", "ncoord"}
	// A zone's column may also end in one of zoneEndings, as "FloorID" does.
	zoneColumns    = []string{"zone", "area", "room", "floor", "location", "place"}
	zoneEndings    = []string{"", "id", "name", "number", "no"}
	scanColumns    = []string{"scan", "scan_id", "sample", "timestamp", "time", "point", "point_id"}
	clockColumns   = []string{"timestamp", "time", "datetime", "devicetime", "systemtime", "measuredat", "utctime"}
	deviceColumns  = []string{"device", "device_id", "imei"}
	servingColumns = []string{"serving", "is_serving", "serving_cell", "registered", "is_registered"}
	beamColumns    = []string{"beam", "beam_index", "beam_id", "bi", "ssb_index"}
	nodeColumns    = []string{"enodeb_id", "enb_id", "enodeb", "enb", "gnodeb_id", "gnb_id", "gnodeb", "gnb"}
	// noLevelWords mark other columns whose values can pass for levels.
	noLevelWords = []string{
		"z", "altitude", "height", "rsrq", "snr", "sinr", "cinr", "ec", "ecno", "ecio", "qual", "noise", "tx",
	}
)

// noLevelPhrase matches such names however their words are joined, as in "TxPower".
var noLevelPhrase = regexp.MustCompile(`(tx|transmit|pusch|pucch)(power|pwr)|noise(floor|level)|pathloss`)

var isOtherUsualName = table.OneOf(slices.Concat(xColumns, yColumns, zoneNames(), scanColumns, clockColumns)...)

func isUsualName(name string) bool {
	c := meaningOf(name)
	// A name such as "AP 1" may as well be a transmitter's, in a row of data.
	return isOtherUsualName(name) || c.role != noRole && (c.number == 0 || c.role != identityRole)
}

func zoneNames() (names []string) {
	for _, ending := range zoneEndings {
		for _, name := range zoneColumns {
			names = append(names, name+ending)
		}
	}
	return names
}

// Guess fills in what a layout leaves open, from the table's names and values. Read then says what was guessed.
func Guess(t *table.Table, layout Layout) (Layout, error) {
	layout.guesses = nil
	columns := describeColumns(t)
	s, err := findShape(t, columns, layout.Long)
	if err != nil {
		return layout, err
	}
	zones := zoneNames()
	if s != nil && s.format == GNetTrack {
		// Its "Location" says how the position was found.
		zones = slices.DeleteFunc(zones, func(name string) bool { return name == "location" })
	}
	if zone := t.Find(zones...); layout.Zone == "" && zone >= 0 && !isEmpty(t, zone) {
		layout.Zone = t.Header[zone]
	}
	if s == nil {
		return guessWide(t, columns, layout)
	}
	if long := s.long(t); long != nil {
		layout.Long = long
		layout.guesses = slices.DeleteFunc(s.guesses, func(guess string) bool { return guess == rowIsScan })
		layout.addMarks(profile(t, []int{s.places[0].level})[0].marks)
	}
	return layout, nil
}

func isEmpty(t *table.Table, column int) bool {
	for row := range t.Skim() {
		if row.At(column) != "" {
			return false
		}
	}
	return true
}

// levelProfiles returns the columns that hold levels of any kind, whatever their names, but for a position or the like.
func levelProfiles(t *table.Table, zone string) []columnProfile {
	var candidates []int
	for i, name := range t.Header {
		if name != "" && i != t.Find(zone) && !isNoLevel(name) {
			candidates = append(candidates, i)
		}
	}
	return slices.DeleteFunc(profile(t, candidates), func(p columnProfile) bool {
		return p.heard == 0 || p.heard < p.others
	})
}

func guessWide(t *table.Table, columns []column, layout Layout) (Layout, error) {
	marks := map[float64]bool{}
	levels := levelCount{}
	hasGaps := false
	cellular := isCellular(t, columns)
	for _, p := range levelProfiles(t, layout.Zone) {
		if isChannelPower(t.Header[p.column], columns[p.column], cellular) {
			continue
		}
		layout.Transmitters = append(layout.Transmitters, t.Header[p.column])
		maps.Copy(marks, p.marks)
		for dbm, count := range p.levels {
			levels[dbm] += count
		}
		hasGaps = hasGaps || p.gaps > 1 // one may be a row of units
	}
	if layout.Transmitters == nil {
		return layout, fmt.Errorf("%s: no column holds levels from %d to %d dBm of one transmitter, "+
			"and none has a usual name for transmitters; name the columns if it is a long table: they are %s",
			t.Name, weakestDBm, strongestDBm, field.List(t.Header))
	}
	layout.guesses = []string{"each column of levels is one transmitter, and each row is a scan"}
	if dbm, ok := levels.filler(); ok && !hasGaps && len(layout.NotHeard) == 0 {
		layout.guesses = append(layout.guesses, fmt.Sprintf(
			`%g looks like "not heard", as it is the weakest level and very common, and the table has no gaps`, dbm))
		layout.NotHeard = []string{strconv.FormatFloat(dbm, 'f', -1, 64)}
	}
	layout.addMarks(marks)
	return layout, nil
}

func (l *Layout) addMarks(marks map[float64]bool) {
	for _, mark := range slices.Sorted(maps.Keys(marks)) {
		if text := strconv.FormatFloat(mark, 'f', -1, 64); !slices.Contains(l.NotHeard, text) {
			l.NotHeard = append(slices.Clip(l.NotHeard), text)
			l.guesses = append(l.guesses, text+` means "not heard"`)
		}
	}
}

// isNoLevel knows a position or the like by any word of its name, as in "pos_x" or "Longitude (deg)".
func isNoLevel(name string) bool {
	known := slices.Concat(xColumns, yColumns, noLevelWords)
	return isOtherUsualName(name) || meaningOf(name).role == sinrRole ||
		noLevelPhrase.MatchString(strings.Join(wordsOf(name), "")) ||
		slices.ContainsFunc(wordsOf(name), func(word string) bool { return slices.Contains(known, word) })
}

// Unused lists the columns of a wide table that a layout has no use for. Of any other table but an app's,
// it lists those that hold levels.
func Unused(t *table.Table, layout Layout) (columns []string) {
	if layout.Transmitters == nil {
		return unusedLevels(t, layout)
	}
	places := []int{t.Find(layout.Zone), t.Find(xColumns...), t.Find(yColumns...)}
	for i, name := range t.Header {
		if name != "" && !slices.Contains(layout.Transmitters, name) && !slices.Contains(places, i) {
			columns = append(columns, field.Quote(name))
		}
	}
	return columns
}

func unusedLevels(t *table.Table, layout Layout) (columns []string) {
	s, _ := findShape(t, describeColumns(t), layout.Long)
	if s == nil || s.format != LongTable && s.format != Neighbors {
		return nil
	}
	for _, p := range levelProfiles(t, layout.Zone) {
		if !slices.ContainsFunc(s.places, func(at place) bool { return at.uses(p.column) || at.sinr == p.column }) {
			columns = append(columns, field.Quote(t.Header[p.column]))
		}
	}
	return columns
}

// usualMarks are the impossible levels that data sets use for "not heard".
var usualMarks = []float64{0, 100, 127, 255, 999, 9999, -200, -999, -9999}

type columnProfile struct {
	column        int
	levels        levelCount
	marks         map[float64]bool
	heard, others int
	gaps          int
}

// profile sorts the values of some columns. The table's errors come again on reading.
func profile(t *table.Table, columns []int) []columnProfile {
	profiles := make([]columnProfile, len(columns))
	for i := range profiles {
		profiles[i] = columnProfile{column: columns[i], levels: levelCount{}, marks: map[float64]bool{}}
	}
	for row, err := range t.Rows() {
		if err != nil || row.Width == 1 {
			continue
		}
		for i, column := range columns {
			p := &profiles[i]
			text := row.At(column)
			switch number, ok := table.Decimal(text); {
			case ok && possible(number):
				p.levels[number]++
				p.heard++
			case ok && slices.Contains(usualMarks, number):
				p.marks[number] = true
				p.gaps++
			case table.IsMissing(text):
				p.gaps++
			default:
				p.others++
			}
		}
	}
	return profiles
}
