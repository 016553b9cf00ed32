package survey

import (
	"cmp"
	"slices"
	"strings"

	"sond/internal/field"
	"sond/internal/textfile/table"
)

// longShape takes the columns that are named, and guesses the others.
func longShape(t *table.Table, columns []column, long Long) (*shape, error) {
	named := slices.Concat([]string{long.Transmitter, long.Level}, long.Scan)
	found := make([]int, len(named))
	for i, name := range named {
		var err error
		found[i], err = t.Column(name)
		if err != nil {
			return nil, err
		}
	}
	identity := columns[found[0]]
	level := columns[found[1]]
	if level.role != levelRole {
		level = column{term: termInName(long.Level), index: level.index, radios: anyRadio}
	}
	if err := checkNotTotal(t, columns, level, identity.term); err != nil {
		return nil, err
	}
	s := &shape{format: LongTable, scan: found[2:]}
	p := placeWith(columns, level, identity)
	var errChannel, errSINR error
	if long.Channel != "" {
		p.channels = []int{0}
		p.channels[0], errChannel = t.Column(long.Channel)
	} else if p.channels != nil {
		s.guessf("the channel is in %s", quoteColumns(t, p.channels))
	}
	if long.SINR != "" {
		p.sinr, errSINR = t.Column(long.SINR)
	} else if p.sinr >= 0 {
		s.guessf("the measured SINR is in %s", field.Quote(t.Header[p.sinr]))
	}
	s.places = []place{p}
	s.guessNode(t)
	if len(s.scan) == 0 {
		s.guessScan(t)
	}
	s.noteClockAndBeams(t)
	return s, cmp.Or(errChannel, errSINR)
}

// guessNode finds the base station's column in a table that has a CGI in parts. Each station numbers its cells anew.
func (s *shape) guessNode(t *table.Table) {
	node := t.Find(nodeColumns...)
	first := s.places[0]
	if node < 0 || node == first.identity || first.identityTerm.isCode || first.identityTerm == globalTerm {
		return
	}
	for row := range t.Skim() {
		cell := row.At(first.identity)
		if parseName(cell) != "" && (parseCode(cell) == "" || parseCode(row.At(node)) == "") {
			return // the cells have names, or are neighbours known only by their PCIs
		}
	}
	for i := range s.places {
		if s.places[i].identity == first.identity {
			s.places[i].node = node
		}
	}
	s.guessf("%s numbers the cells of the base station in %s",
		field.Quote(t.Header[first.identity]), field.Quote(t.Header[node]))
}

const rowIsScan = "each row is a scan, as no column has a usual name for scans or times"

func (s *shape) guessScan(t *table.Table) {
	isFound := func(column int) bool { return column >= 0 }
	clock := slices.IndexFunc(t.Header, isClock)
	position := []int{t.Find(xColumns...), t.Find(yColumns...)}
	switch named := t.Find(scanColumns...); {
	case isFound(named):
		s.scan = []int{named}
	case isFound(clock):
		s.scan = []int{clock}
	case isFound(position[0]) && isFound(position[1]):
		s.scan = position
	default:
		s.guesses = append(s.guesses, rowIsScan)
		return
	}
	s.noteClockAndBeams(t)
	for _, other := range []int{t.Find("date"), t.Find(deviceColumns...)} {
		if s.byClock && isFound(other) {
			s.scan = append(s.scan, other)
		}
	}
	s.guessf("a scan is the rows that agree in %s", quoteColumns(t, s.scan))
}

func (s *shape) noteClockAndBeams(t *table.Table) {
	s.byClock = slices.ContainsFunc(s.scan, func(column int) bool { return isClock(t.Header[column]) })
	s.listsTwice = t.Find(beamColumns...) >= 0
}

func isClock(name string) bool {
	words := slices.DeleteFunc(wordsOf(devicePrefix.ReplaceAllString(name, "")), func(word string) bool {
		return slices.Contains([]string{"utc", "local", "s", "ms", "hh", "mm", "ss"}, word)
	})
	return slices.Contains(clockColumns, strings.Join(words, ""))
}

// long returns the shape as a scenario would name it, or nil if that cannot be done.
func (s *shape) long(t *table.Table) *Long {
	if s.format != LongTable || len(s.places) != 1 {
		return nil
	}
	p := s.places[0]
	long := &Long{Transmitter: t.Header[p.identity], Level: t.Header[p.level]}
	named := append([]int{p.identity, p.level}, s.scan...)
	for _, column := range s.scan {
		long.Scan = append(long.Scan, t.Header[column])
	}
	if len(p.channels) == 1 {
		long.Channel = t.Header[p.channels[0]]
		named = append(named, p.channels[0])
	}
	if p.sinr >= 0 {
		long.SINR = t.Header[p.sinr]
		named = append(named, p.sinr)
	}
	for _, column := range named {
		if _, err := t.Column(t.Header[column]); err != nil {
			return nil // two columns have that name
		}
	}
	return long
}
