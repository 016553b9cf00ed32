package survey

import (
	"cmp"
	"fmt"
	"slices"

	"sond/internal/field"
	"sond/internal/textfile/table"
)

// A shape says where the levels are in a table that is not wide: one whose rows name their transmitters.
type shape struct {
	format Format
	places []place
	// scan has the columns in which a scan's rows agree. With none, each row is a scan.
	scan []int
	// byClock is set if those hold a time, which may be too coarse to tell all scans apart.
	byClock bool
	// listsTwice is set if a scan may list a cell twice: as serving and as a neighbour, or for each beam.
	listsTwice bool
	guesses    []string
}

// A place is the columns that hold one transmitter of a row. Those that it lacks are −1.
type place struct {
	identity, level, sinr int
	channels              []int // the first with a value counts
	identityTerm          *term
	kind                  Kind
	// radio, if it has one, is the column that names the row's technology, and so its kind of level.
	radio int
	// node, if it has one, is the column of the base station within which the identity is unique.
	node int
}

// findShape returns nil for a wide table.
func findShape(t *table.Table, columns []column, long *Long) (*shape, error) {
	if long != nil {
		return longShape(t, columns, *long)
	}
	if s := cmp.Or(sigCapShape(t), gNetTrackShape(t)); s != nil {
		return s, nil
	}
	if !slices.ContainsFunc(columns, func(c column) bool { return c.role == identityRole }) {
		return nil, nil //nolint:nilnil // it is wide
	}
	s := &shape{format: LongTable}
	for _, level := range levelColumns(columns) {
		p, ok := placeOf(columns, level)
		if !ok {
			continue
		}
		if err := checkNotTotal(t, columns, level, p.identityTerm); err != nil {
			return nil, err
		}
		s.places = append(s.places, p)
		if level.group > ranked || level.number > 1 {
			s.format = Neighbors
		}
	}
	switch {
	case s.places == nil:
		return nil, nil //nolint:nilnil // it is wide
	case isNetworkSurvey(t):
		s.useNetworkSurveyGroups(t)
		return s, nil
	}
	s.guessPlaces(t)
	if s.format == LongTable {
		s.guessNode(t)
		s.guessScan(t)
	}
	return s, nil
}

// levelColumns returns the pilots' levels or, with none, those of the likeliest term.
// Each cell has one, or else one for each of the phone's antennas.
func levelColumns(columns []column) []column {
	levels := slices.DeleteFunc(slices.Clone(columns), func(c column) bool { return c.role != levelRole })
	if len(levels) == 0 {
		return nil
	}
	best := slices.MinFunc(levels, func(a, b column) int { return a.rank() - b.rank() })
	type cell struct {
		group  group
		number int
		radios radios
	}
	seen := map[cell]bool{}
	levels = slices.DeleteFunc(levels, func(c column) bool {
		if c.term != best.term && !c.isPilot() {
			return true
		}
		if c.isOfAntenna {
			return false
		}
		key := cell{c.group, c.number, c.radios}
		isRepeat := seen[key]
		seen[key] = true
		return isRepeat
	})
	if len(seen) == 0 {
		return levels
	}
	return slices.DeleteFunc(levels, func(c column) bool { return c.isOfAntenna })
}

// checkNotTotal refuses a cellular channel's RSSI, which is no more one cell's than another's.
func checkNotTotal(t *table.Table, columns []column, level column, identity *term) error {
	pilot := slices.IndexFunc(columns, column.isPilot)
	isCellular := pilot >= 0 || identity == globalTerm || identity.isCode && identity.radios != gsm
	if !level.isTotal || !isCellular || identity == accessPointTerm {
		return nil
	}
	advice := "export the cells' RSRP"
	if pilot >= 0 {
		advice = "use " + field.Quote(t.Header[pilot])
	}
	return totalError(t, level.index, advice)
}

func totalError(t *table.Table, column int, advice string) error {
	return fmt.Errorf("%s:%d: column %s is the power of a whole channel, with all its cells and noise, "+
		"and not one cell's level; %s", t.Name, t.HeaderLine, field.Quote(t.Header[column]), advice)
}

// placeOf finds the columns that go with a level. It fails if none names the transmitter.
func placeOf(columns []column, level column) (place, bool) {
	identities := companions(columns, level, identityRole)
	if len(identities) == 0 {
		return place{}, false
	}
	// Neighbours have only a code, so the serving cell must go by its code too. Else the fullest column is best.
	hasNeighbors := slices.ContainsFunc(columns, func(c column) bool { return c.group == neighbor && c.isCode })
	identity := identities[0]
	for _, other := range identities[1:] {
		if hasNeighbors && other.isCode != identity.isCode {
			if other.isCode {
				identity = other
			}
		} else if other.term != identity.term && other.filled > identity.filled {
			identity = other
		}
	}
	return placeWith(columns, level, identity), true
}

func placeWith(columns []column, level, identity column) place {
	p := place{identity: identity.index, identityTerm: identity.term, level: level.index, sinr: -1, radio: -1, node: -1}
	if sinrs := companions(columns, level, sinrRole); len(sinrs) > 0 {
		p.sinr = sinrs[0].index
	}
	channels := companions(columns, level, channelRole)
	if len(channels) == 0 && level.group != secondary {
		// Neighbours that have no channel of their own were heard on the serving cell's.
		channels = companions(columns, servingLevel(columns, level), channelRole)
	}
	for _, c := range channels {
		if c.term != frequencyTerm || p.channels == nil {
			p.channels = append(p.channels, c.index)
		}
	}
	p.kind = level.kind
	isOfLTEOrNR := func(c column) bool { return c.role != noRole && c.radios&^(lte|nr) == 0 }
	if p.kind == "" && slices.ContainsFunc(append(channels, identity, level), isOfLTEOrNR) {
		p.kind = RSRP
	}
	return p
}

// servingLevel returns the serving cell's column of a level, whose name may have the number 1 or none.
func servingLevel(columns []column, like column) column {
	level := column{term: like.term, radios: like.radios}
	if matching(columns, level, levelRole) == nil {
		level.number = 1
	}
	return level
}

// companions returns the columns of a role that speak of the same cell as a level, the likeliest first.
func companions(columns []column, level column, wanted role) []column {
	found := matching(columns, level, wanted)
	plain := level
	plain.group = serving
	plain.number = 0
	if found == nil && level.group == ranked {
		// Nemo follows each ranked level with its own columns, under plain names.
		after := columns[level.index+1:]
		if next := slices.IndexFunc(after, func(c column) bool { return c.role == levelRole }); next >= 0 {
			after = after[:next]
		}
		found = matching(after, plain, wanted)
	}
	// The serving cell, or the best, may be number 1 in one name and have no number in another.
	// But "rsrp_1" beside "pci" is a wide table's column.
	isFirstCell := level.group <= ranked && level.number <= 1
	if found != nil || !isFirstCell || wanted == identityRole && !level.isAnyCell {
		return found
	}
	for plain.number = range 2 {
		isAnothers := slices.ContainsFunc(matching(columns, plain, levelRole), func(c column) bool {
			return c.term == level.term && c.index != level.index && c.number != level.number
		})
		if found := matching(columns, plain, wanted); found != nil && !isAnothers {
			return found
		}
	}
	return nil
}

// matching returns the columns of a role with a cell's group, number and technology, the likeliest first.
func matching(columns []column, cell column, wanted role) []column {
	var exact, others, ofAntennas []column
	for _, c := range columns {
		switch {
		case c.role != wanted || c.group != cell.group || c.number != cell.number || c.radios&cell.radios == 0:
		case c.isOfAntenna:
			ofAntennas = append(ofAntennas, c)
		case c.radios == cell.radios:
			exact = append(exact, c)
		default:
			others = append(others, c)
		}
	}
	// Of "PCI" and "NR PCI", the one of just that technology comes first.
	found := slices.Concat(exact, others, ofAntennas)
	slices.SortStableFunc(found, func(a, b column) int { return a.rank() - b.rank() })
	return found
}

func (s *shape) guessf(format string, args ...any) {
	s.guesses = append(s.guesses, fmt.Sprintf(format, args...))
}

func (s *shape) guessPlaces(t *table.Table) {
	const shown = 2
	for _, p := range s.places[:min(shown, len(s.places))] {
		guess := fmt.Sprintf("%s is the level of the transmitter in %s",
			field.Quote(t.Header[p.level]), field.Quote(t.Header[p.identity]))
		if p.channels != nil {
			guess += ", on the channel in " + quoteColumns(t, p.channels)
		}
		if p.sinr >= 0 {
			guess += ", with the measured SINR in " + field.Quote(t.Header[p.sinr])
		}
		s.guesses = append(s.guesses, guess)
	}
	var rest []int
	for _, p := range s.places[min(shown, len(s.places)):] {
		rest = append(rest, p.level)
	}
	if rest != nil {
		s.guessf("there are more levels like those in %s", quoteColumns(t, rest))
	}
}

func quoteColumns(t *table.Table, columns []int) string {
	names := make([]string, len(columns))
	for i, column := range columns {
		names[i] = field.Quote(t.Header[column])
	}
	return field.List(names)
}
