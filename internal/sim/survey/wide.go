package survey

import (
	"fmt"
	"math"
	"slices"

	"sond/internal/field"
	"sond/internal/textfile/table"
)

// readWide reads a table with one column for each transmitter.
func (r *reader) readWide(all []column, transmitters []string) error {
	r.Format = Wide
	columns, err := r.addColumns(all, transmitters)
	if err != nil {
		return err
	}
	sinr := slices.IndexFunc(all, func(c column) bool { return c.role == sinrRole && c.number == 0 })
	var levels []Level
	hasGaps := false
	err = r.eachRow(func(row table.Row) error {
		if row.CutOff {
			return r.cutOffError(row)
		}
		levels = levels[:0]
		for transmitter, column := range columns {
			dbm, heard, err := r.level(row.At(column))
			if err != nil {
				return r.noLevelError(row, column)
			}
			if heard {
				levels = append(levels, Level{transmitter, dbm, math.NaN()})
			}
		}
		hasGaps = hasGaps || len(levels) > 0 && len(levels) < len(columns)
		if len(levels) == 0 {
			r.addSilentScan(row)
			return nil
		}
		if err := r.checkZone(row); err != nil {
			return err
		}
		if sinr >= 0 {
			strongest(levels).SINR = parseSINR(row.At(sinr))
		}
		r.Scans[r.newScan(row)].Levels = slices.Clone(levels)
		return nil
	})
	if sinr >= 0 {
		r.Guesses = append(r.Guesses,
			field.Quote(r.table.Header[sinr])+" is the measured SINR of each row's strongest transmitter")
	}
	if !hasGaps {
		r.noteFiller()
	}
	return err
}

// addColumns makes a transmitter of each named column that the table has, and returns their columns.
func (r *reader) addColumns(all []column, transmitters []string) (columns []int, err error) {
	var unfixed []int
	cellular := isCellular(r.table, all)
	for _, name := range transmitters {
		if r.table.Find(name) < 0 || r.Transmitters.Find(name) >= 0 {
			continue
		}
		i, err := r.table.Column(name)
		if err != nil {
			return nil, err
		}
		if isChannelPower(name, all[i], cellular) {
			return nil, totalError(r.table, i, "draft the scenario again with 'sond survey'")
		}
		if c := all[i]; c.role == levelRole && (c.isAnyCell || c.number == 0) {
			unfixed = append(unfixed, i)
		}
		r.addTransmitter(name, Signal{Kind: termInName(name).kind})
		columns = append(columns, i)
	}
	if unfixed != nil {
		r.Warnings = append(r.Warnings, fmt.Sprintf("%s: each of these columns is taken for one transmitter, "+
			"but may hold another cell in each row: %s; export the cells' identities too, and draft the scenario again",
			r.Name, quoteColumns(r.table, unfixed)))
	}
	return columns, nil
}

// isChannelPower knows a cellular RSSI: any in a cellular table, or one that names no transmitter of its own.
func isChannelPower(name string, c column, inCellularTable bool) bool {
	namesNone := c.isAnyCell || c.number == 0 && !c.isOfAntenna
	return termInName(name).isTotal && inCellularTable || c.isTotal && namesNone
}

// cellularWords mark a name as not Wi-Fi's. "5G" and "2G" are none, as they are its bands too.
var cellularWords = []string{"lte", "nr", "umts", "wcdma", "utran", "carrier"}

// isCellular holds for a table with a column that only a cellular tool writes.
func isCellular(t *table.Table, columns []column) bool {
	return slices.ContainsFunc(columns, func(c column) bool {
		name := t.Header[c.index]
		level := termInName(name)
		isCellularRSSI := level.isTotal &&
			slices.ContainsFunc(wordsOf(name), func(word string) bool { return slices.Contains(cellularWords, word) })
		// The term of a PCI or an EARFCN is of some technologies only.
		isCellularTerm := c.term == globalTerm || c.role != noRole && c.term.radios&gsm == 0
		return level.isPilot() || isCellularRSSI || isCellularTerm
	})
}

func strongest(levels []Level) *Level {
	best := &levels[0]
	for i := range levels {
		if levels[i].DBm > best.DBm {
			best = &levels[i]
		}
	}
	return best
}

func (r *reader) noLevelError(row table.Row, column int) error {
	const advice = "if it means no signal, list it under not_heard"
	text := row.At(column)
	if _, isNumber := table.Decimal(text); isNumber {
		return r.table.ErrorAt(row, column, "%s dBm is impossible, as levels run from %d to %d; %s",
			text, weakestDBm, strongestDBm, advice)
	}
	return r.table.ErrorAt(row, column, "%s is not a level in dBm; %s", field.Quote(text), advice)
}
