package survey

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"sond/internal/field"
)

// maxHeard bounds the transmitters in one scan of a long table, and so the work for each row.
const maxHeard = 1000

// readWide reads a table with one column for each transmitter.
func (r *reader) readWide(transmitters []string) error {
	r.Format = Wide
	var columns []int // by transmitter
	for _, name := range transmitters {
		if r.table.find(name) < 0 || r.Transmitters.Find(name) >= 0 {
			continue
		}
		column, err := r.table.column(name)
		if err != nil {
			return err
		}
		r.Transmitters.add(name)
		columns = append(columns, column)
	}
	r.Scans = make([]Scan, 0, min(MaxRows, bytes.Count(r.table.text, []byte("\n"))))
	var levels []Level
	var last row
	err := r.table.each(func(row row) error {
		levels, last = levels[:0], row
		for transmitter, column := range columns {
			dbm, heard, err := r.level(row, column)
			if err != nil {
				return err
			}
			if heard {
				levels = append(levels, Level{transmitter, dbm})
			}
		}
		return r.addScan(row, levels)
	})
	return cmp.Or(err, r.table.checkWhole(last))
}

func (r *reader) readLong(long Long) error {
	r.Format = LongTable
	if len(long.Scan) == 0 {
		return fmt.Errorf("%s: nothing says which rows make one scan; name those columns in long.scan_columns, from %s",
			r.table.Name, field.List(r.table.Header))
	}
	columns, err := r.table.columnsNamed(append([]string{long.Transmitter, long.Level}, long.Scan...))
	if err != nil {
		return err
	}
	return r.readRows(columns[2:], columns[1], func(row row) (string, error) {
		if name := row.at(columns[0]); name != "" {
			return name, nil
		}
		return "", r.table.errorAt(row, columns[0], "the row has a level but no transmitter")
	})
}

func (t *Table) columnsNamed(names []string) ([]int, error) {
	columns := make([]int, len(names))
	for i, name := range names {
		var err error
		columns[i], err = t.column(name)
		if err != nil {
			return nil, err
		}
	}
	return columns, nil
}

// readRows gathers rows of one level each into scans. A scan's rows need not
// be together, as the table may have been sorted. Rows with no name are passed over.
func (r *reader) readRows(scanColumns []int, levelColumn int, transmitter func(row) (string, error)) error {
	scans := map[string]int{}
	var key []byte
	return r.table.each(func(row row) error {
		dbm, heard, err := r.level(row, levelColumn)
		if !heard {
			return err
		}
		name, err := transmitter(row)
		if name == "" {
			return err
		}
		key = append(key[:0], label(row.at(r.zone))...)
		for _, column := range scanColumns {
			if row.at(column) == "" {
				return r.table.errorAt(row, column,
					"the row has a level but no scan; if cells were merged, give each row its own")
			}
			key = append(append(key, 0), row.at(column)...)
		}
		i, ok := scans[string(key)]
		if !ok {
			if _, err := r.newScan(row); err != nil {
				return err
			}
			i = len(r.Scans) - 1
			scans[string(key)] = i
		}
		scan := &r.Scans[i]
		scan.Levels, err = r.hear(scan.Levels, name, dbm)
		if err != nil {
			return r.table.errorAt(row, scanColumns[0],
				"%s: %v; name columns in long.scan_columns that tell the scans apart", field.Quote(name), err)
		}
		return nil
	})
}

// hear adds a level to a scan's. An app may list a cell both as serving and as a neighbour; the stronger level counts.
func (r *reader) hear(levels []Level, name string, dbm float64) ([]Level, error) {
	transmitter := r.Transmitters.add(name)
	switch i := slices.IndexFunc(levels, func(l Level) bool { return l.Transmitter == transmitter }); {
	case i < 0 && len(levels) == maxHeard:
		return nil, fmt.Errorf("one scan has over %d transmitters", maxHeard)
	case i < 0:
		return append(levels, Level{transmitter, dbm}), nil
	case r.lenient || levels[i].DBm == dbm:
		levels[i].DBm = max(levels[i].DBm, dbm)
		return levels, nil
	}
	return nil, errors.New("one scan has two levels for it")
}

// cellName names a cell that was heard by its physical identity and channel, as
// "145@66686". If either is unknown it returns "", and notes the level as left out.
func (r *reader) cellName(row row, identityColumn, channelColumn int) string {
	identity, okIdentity := parseIdentity(row.at(identityColumn))
	channel, okChannel := parseIdentity(row.at(channelColumn))
	if okIdentity && okChannel {
		return identity + "@" + channel
	}
	if okIdentity {
		identityColumn = channelColumn
	}
	r.nameless.add(r.table.errorAt(row, identityColumn, "%s", field.Quote(row.at(identityColumn))))
	return ""
}

var sigCapColumns = []string{"timestamp", "pci", "lte-earfcn/nr-arfcn", "rsrp"}

func isSigCap(t *Table) bool { return t.has(sigCapColumns...) }

func (r *reader) readSigCap() error {
	r.Format, r.lenient = SigCap, true
	c, err := r.table.columnsNamed(sigCapColumns)
	if err != nil {
		return err
	}
	scan := c[:1:1]
	if device := r.table.find("device_id"); device >= 0 {
		scan = append(scan, device)
	}
	return r.readRows(scan, c[3], func(row row) (string, error) { return r.cellName(row, c[1], c[2]), nil })
}

func isGNetTrack(t *Table) bool { return t.has("PSC", "ARFCN", "Level", "NetworkTech") }

// readGNetTrack reads a row's serving cell and its neighbours, whose places in the row hold no fixed cell.
func (r *reader) readGNetTrack() error {
	r.Format, r.lenient = GNetTrack, true
	t := r.table
	places := [][3]int{{t.find("PSC"), t.find("ARFCN"), t.find("Level")}}
	for i := 1; ; i++ {
		n := strconv.Itoa(i)
		place := [3]int{t.find("NCell" + n), t.find("NARFCN" + n), t.find("NRxLev" + n)}
		if slices.Contains(place[:], -1) {
			break
		}
		places = append(places, place)
	}
	var levels []Level
	return t.each(func(row row) error {
		levels = levels[:0]
		for _, place := range places {
			dbm, heard, err := r.level(row, place[2])
			if heard {
				if name := r.cellName(row, place[0], place[1]); name != "" {
					levels, err = r.hear(levels, name, dbm)
				}
			}
			if err != nil {
				return err
			}
		}
		return r.addScan(row, levels)
	})
}
