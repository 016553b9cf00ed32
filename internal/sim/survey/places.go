package survey

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"sond/internal/field"
	"sond/internal/textfile/table"
)

// maxHeard bounds the transmitters in one scan, and so the work for each row.
const maxHeard = 1000

// A placeReader reads a table whose rows name their transmitters.
type placeReader struct {
	*reader
	*shape
	// scans has the latest scan of each key. A scan's rows need not be together, as the table may have been sorted.
	scans map[string]int
	key   []byte
	// servingFlag is the column that says whether a row's cell serves the phone, or −1.
	servingFlag int
	// sharedTimes counts the scans that have the time of the one before.
	sharedTimes int
	// shortened is the first identity that has lost digits, if any.
	shortened string
	// clock is the column of times, or −1. The latest scan has this time, and levels from these places.
	clock     int
	time      string
	hasPlaces []int
}

func (r *reader) readPlaces(s *shape) error {
	r.Format = s.format
	r.Guesses = append(r.Guesses, s.guesses...)
	p := &placeReader{reader: r, shape: s, scans: map[string]int{}, servingFlag: r.table.Find(servingColumns...)}
	p.clock = slices.IndexFunc(r.table.Header, isClock)
	if err := r.eachRow(p.readRow); err != nil {
		return err
	}
	if p.sharedTimes > 0 {
		r.Guesses = append(r.Guesses, fmt.Sprintf("a transmitter that comes again at the same time starts a new scan, "+
			"which makes %d more", p.sharedTimes))
	}
	if p.shortened != "" {
		r.Warnings = append(r.Warnings, fmt.Sprintf("%s: a spreadsheet has rounded identities, as in %s, so several cells "+
			"may be taken for one; use the tool's own export, or a workbook", r.Name, field.Quote(p.shortened)))
	}
	r.fillInChannels()
	r.dropStuckTransmitters()
	return nil
}

// A reading is a level whose transmitter has no number yet, as its row may still be left out.
type reading struct {
	name string
	Signal
	dbm, sinr float64
}

func (p *placeReader) readRow(row table.Row) error {
	if row.CutOff && slices.ContainsFunc(p.places, func(at place) bool { return at.uses(row.Width - 1) }) {
		return p.cutOffError(row)
	}
	omitted := p.impossible.count + p.nameless.count
	var readings []reading
	var places []int
	for i, at := range p.places {
		before := len(readings)
		readings = p.readPlace(readings, row, at)
		if len(readings) > before {
			places = append(places, i)
		}
	}
	if len(readings) == 0 {
		// The other tools also write rows for events, which say nothing of what was heard.
		if p.format == GNetTrack && omitted == p.impossible.count+p.nameless.count {
			p.addSilentScan(row)
		}
		return nil
	}
	if err := p.checkZone(row); err != nil {
		return err
	}
	scan, err := p.scanOf(row, readings[0], places)
	if err != nil {
		return err
	}
	levels := &p.Scans[scan].Levels
	if len(*levels)+len(readings) > maxHeard {
		return fmt.Errorf("%s:%d: one scan has over %d transmitters; name columns in long.scan_columns "+
			"that tell the scans apart", p.Name, row.Line, maxHeard)
	}
	for _, heard := range readings {
		*levels = withLevel(*levels, Level{p.addTransmitter(heard.name, heard.Signal), heard.dbm, heard.sinr})
	}
	return nil
}

func (at place) uses(column int) bool {
	return column == at.identity || column == at.level || slices.Contains(at.channels, column)
}

// withLevel adds a level to a scan's. Of two for one transmitter, the stronger counts.
func withLevel(levels []Level, level Level) []Level {
	i := slices.IndexFunc(levels, func(l Level) bool { return l.Transmitter == level.Transmitter })
	if i < 0 {
		return append(levels, level)
	}
	levels[i].DBm = max(levels[i].DBm, level.DBm)
	if math.IsNaN(levels[i].SINR) || level.SINR > levels[i].SINR {
		levels[i].SINR = level.SINR
	}
	return levels
}

// texts are what a place holds for one transmitter.
type texts struct{ node, identity, channel, level, sinr string }

// readPlace appends what a place heard. Nemo lists all of its detected cells in one place, or all of a cell's beams.
func (p *placeReader) readPlace(readings []reading, row table.Row, at place) []reading {
	var sinr int
	at.kind, sinr = at.measured(p.format, row)
	whole := texts{node: row.At(at.node), identity: row.At(at.identity), level: row.At(at.level), sinr: row.At(sinr)}
	for _, column := range at.channels {
		if table.IsMissing(whole.channel) {
			whole.channel = row.At(column)
		}
	}
	levels := splitLevels(whole.level)
	if levels == nil {
		return p.readTexts(readings, row, at, whole)
	}
	split := func(list string) []string {
		return strings.FieldsFunc(list, func(r rune) bool { return strings.ContainsRune(",;| ", r) })
	}
	identities := split(whole.identity)
	channels := split(whole.channel)
	sinrs := strings.Split(whole.sinr, ", ") // a comma with no space may be a decimal one
	for i, level := range levels {
		// A list of one is for all, and one of another length cannot be matched.
		item := func(list []string) string {
			if len(list) != 1 && len(list) != len(levels) {
				return ""
			}
			return list[i%len(list)]
		}
		one := texts{node: whole.node, identity: item(identities), channel: item(channels), level: level}
		if len(sinrs) == len(levels) {
			one.sinr = sinrs[i]
		}
		readings = p.readTexts(readings, row, at, one)
	}
	return readings
}

func (p *placeReader) readTexts(readings []reading, row table.Row, at place, in texts) []reading {
	dbm, heard, err := p.level(in.level)
	isOfCell := at.kind == RSRP || at.identityTerm.isCode
	if err != nil || heard && isOfCell && dbm >= aboveAnyPilotDBm {
		p.impossible.add(func() error { return p.table.ErrorAt(row, at.level, "%s", field.Quote(in.level)) })
		return readings
	}
	if !heard {
		return readings
	}
	if p.shortened == "" && isShortened(in.identity) {
		p.shortened = in.identity
	}
	name, signal := transmitterName(at.identityTerm, in)
	if name == "" {
		p.nameless.add(func() error {
			text := field.Quote(in.identity)
			if in.channel != "" {
				text += " on channel " + field.Quote(in.channel)
			}
			return p.table.ErrorAt(row, at.identity, "%s", text)
		})
		return readings
	}
	signal.Kind = at.kind
	return append(readings, reading{name, signal, dbm, parseSINR(in.sinr)})
}

// transmitterName names a cell by its number and channel, as "145@66686", since channels reuse numbers.
// A name that is a word, or is unique in the world, stands alone. It returns "" for a placeholder.
func transmitterName(identity *term, in texts) (string, Signal) {
	channel := parseCode(in.channel)
	code := parseCode(in.identity)
	if strings.Contains(code, ".") {
		code = "" // a name such as 1.10
	}
	switch {
	case code == "0" && (channel == "0" || identity == globalTerm):
		return "", Signal{}
	case code == "" && identity == appCode:
		return "", Signal{}
	case channel == "0":
		channel = ""
	}
	switch {
	case code == "" || identity == globalTerm || identity == accessPointTerm:
		return parseName(in.identity), Signal{Channel: channel}
	case in.node != "":
		return strings.TrimSuffix(parseCode(in.node)+"-"+code+"@"+channel, "@"), Signal{Code: code, Channel: channel}
	case channel != "":
		return code + "@" + channel, Signal{Code: code, Channel: channel}
	case identity.isCode || in.channel != "":
		return code, Signal{}
	default:
		return in.identity, Signal{}
	}
}

// scanOf returns the scan that a row belongs to, and starts one if there is none.
func (p *placeReader) scanOf(row table.Row, first reading, places []int) (int, error) {
	if len(p.scan) == 0 {
		return p.nextScan(row, places), nil
	}
	if row.At(p.scan[0]) == "" {
		return 0, p.table.ErrorAt(row, p.scan[0],
			"the row has a level but no scan; if cells were merged, give each row its own")
	}
	p.key = append(p.key[:0], label(row.At(p.zone))...)
	for _, column := range p.scan {
		p.key = append(append(p.key, 0), row.At(column)...)
	}
	scan, ok := p.scans[string(p.key)]
	if ok && !p.listsTwice {
		transmitter := p.Transmitters.Find(first.name)
		levels := p.Scans[scan].Levels
		switch i := slices.IndexFunc(levels, func(l Level) bool { return l.Transmitter == transmitter }); {
		case i < 0:
		case p.byClock && !p.isMarkedAsNeighbor(row):
			p.sharedTimes++
			ok = false
		case !p.byClock && levels[i].DBm != first.dbm && !p.isMarkedAsNeighbor(row):
			return 0, p.table.ErrorAt(row, p.scan[0], "%s: one scan has two levels for it; "+
				"name columns in long.scan_columns that tell the scans apart", field.Quote(first.name))
		}
	}
	if !ok {
		scan = p.newScan(row)
		p.scans[string(p.key)] = scan
	}
	return scan, nil
}

// nextScan starts a scan, unless the row completes the latest: a tool that writes a row for each message
// has the serving cell in one and its neighbours in the next, at the same time.
func (p *placeReader) nextScan(row table.Row, places []int) int {
	time := row.At(p.clock)
	isFilled := func(place int) bool { return slices.Contains(p.hasPlaces, place) }
	if p.format == Neighbors && time != "" && time == p.time && !slices.ContainsFunc(places, isFilled) {
		p.hasPlaces = append(p.hasPlaces, places...)
		return len(p.Scans) - 1
	}
	p.time = time
	p.hasPlaces = places
	return p.newScan(row)
}

// isMarkedAsNeighbor holds if the row says that its cell does not serve. Phones list the serving cell there too.
func (p *placeReader) isMarkedAsNeighbor(row table.Row) bool {
	return slices.Contains([]string{"false", "0", "no"}, strings.ToLower(row.At(p.servingFlag)))
}
